// The map of places and sites. Positions are metres east and north; users' text only ever goes into textContent.
(() => {
  "use strict";
  const figure = document.getElementById("figure-map");
  const data = JSON.parse(document.getElementById("map-data").textContent);
  const part = (name) => figure.querySelector(`.map-${name}`);
  const canvas = figure.querySelector("canvas");
  const pen = canvas.getContext("2d");
  const { places, sites, buildings } = data;
  const INK = "#1c2733", SUSPECT = "#e69f00", REACH_PX = 12, STEP = 1.5;
  const RADIAN = Math.PI / 180, TILE_PX = 256, MOST_LEVEL = 19, tiles = new Map();
  const view = { east: 0, north: 0, scale: 1, home: 1 };
  let shown = [], picked = null, drag = null, waiting = false;

  const toX = (east) => canvas.clientWidth / 2 + (east - view.east) * view.scale;
  const toY = (north) => canvas.clientHeight / 2 - (north - view.north) * view.scale;
  const layer = () => data.layers[part("layer").selectedIndex];

  function colour({ column, low, high, ramp }, at) {
    const share = (places[column][at] - low) / (high - low);
    return ramp[Math.round(Math.min(1, Math.max(0, share)) * (ramp.length - 1))];
  }

  function stroke(style, width, ...segments) {
    pen.strokeStyle = style;
    pen.lineWidth = width;
    pen.beginPath();
    for (const [x1, y1, x2, y2] of segments) {
      pen.moveTo(x1, y1);
      pen.lineTo(x2, y2);
    }
    pen.stroke();
  }

  // Tiles are numbered as in OpenStreetMap: 2^level of them across the Web Mercator square.
  function tileCorner(level, column, row) {
    const [lat0, lon0] = data.origin, size = 2 ** level;
    const lat = Math.atan(Math.sinh(Math.PI * (1 - (2 * row) / size))), turn = ((column / size) * 360 - 180 - lon0) * RADIAN;
    const east = turn * data.radii_m[0] * Math.cos(lat);
    const north = (lat - lat0 * RADIAN) * data.radii_m[1] + (east * turn * Math.sin(lat)) / 2;
    return [toX(east), toY(north)];
  }

  function drawTiles() {
    const lat = data.origin[0] * RADIAN + view.north / data.radii_m[1], ring = data.radii_m[0] * Math.cos(lat);
    const level = Math.max(2, Math.min(MOST_LEVEL, Math.round(Math.log2((2 * Math.PI * ring * view.scale) / TILE_PX))));
    const size = 2 ** level, side = (2 * Math.PI * ring * view.scale) / size;
    const x = ((data.origin[1] + view.east / ring / RADIAN + 180) / 360) * size;
    const y = ((1 - Math.asinh(Math.tan(lat)) / Math.PI) / 2) * size;
    const [across, down] = [canvas.clientWidth, canvas.clientHeight].map((pixels) => Math.min(8, pixels / 2 / side + 0.1));
    for (let row = Math.max(0, Math.floor(y - down)); row < Math.min(size, y + down); row++) {
      for (let column = Math.floor(x - across); column < x + across; column++) {
        const address = data.tiles.url.replace("{z}", level).replace("{x}", (column + size) % size).replace("{y}", row);
        if (!tiles.has(address)) tiles.set(address, Object.assign(new Image(), { onload: redraw, src: address }));
        if (!tiles.get(address).naturalWidth) continue;
        const [[x0, y0], [x1, y1], [x2, y2]] = [[0, 0], [1, 0], [0, 1]].map(([a, b]) => tileCorner(level, column + a, row + b));
        pen.save();
        pen.globalAlpha = 0.6;
        pen.transform(x1 - x0, y1 - y0, x2 - x0, y2 - y0, x0, y0);
        pen.drawImage(tiles.get(address), 0, 0, 1, 1);
        pen.restore();
      }
    }
  }

  function drawPlaces() {
    const size = Math.min(14, Math.max(3.5, data.square_m * view.scale)), half = size / 2, chosen = layer();
    for (const at of shown) {
      const x = toX(places.east_m[at]), y = toY(places.north_m[at]);
      if (x < -size || y < -size || x > canvas.clientWidth + size || y > canvas.clientHeight + size) continue;
      if (places.lost[at]) {
        stroke(INK, 0.7, [x - half, y - half, x + half, y + half], [x - half, y + half, x + half, y - half]);
      } else {
        pen.fillStyle = colour(chosen, at);
        pen.fillRect(x - half, y - half, size, size);
      }
    }
  }

  function drawMarker(x, y, corners, fill, outline) {
    pen.beginPath();
    for (const [right, down] of corners) pen.lineTo(x + right, y + down);
    pen.closePath();
    pen.fillStyle = fill;
    pen.strokeStyle = outline;
    pen.lineWidth = 1.2;
    pen.fill();
    pen.stroke();
  }

  function drawSite(site) {
    const x = toX(site.east_m), y = toY(site.north_m), tone = site.suspect ? SUSPECT : INK;
    const angles = site.azimuths_deg.map((degrees) => (degrees * Math.PI) / 180);
    const size = sites.length > 30 && view.scale < 2 * view.home ? 5 : 7; // a crowd of markers would hide the route
    stroke(tone, 1.3, ...angles.map((angle) => [x, y, x + 2 * size * Math.sin(angle), y - 2 * size * Math.cos(angle)]));
    drawMarker(x, y, [[0, -1.2 * size], [size, 0.7 * size], [-size, 0.7 * size]], tone, "#fff");
  }

  function drawScale() {
    const most = 140 / view.scale, power = 10 ** Math.floor(Math.log10(most));
    const metres = [5, 2, 1].map((step) => step * power).find((length) => length <= most);
    const end = 14 + metres * view.scale, y = canvas.clientHeight - 14;
    stroke(INK, 1.5, [14, y - 5, 14, y], [14, y, end, y], [end, y, end, y - 5]);
    pen.fillStyle = INK;
    pen.font = "12px sans-serif";
    pen.fillText(metres >= 1000 ? `${metres / 1000} km` : `${metres} m`, 20, y - 6);
    pen.fillText("↑ N", canvas.clientWidth - 36, 22);
  }

  function draw() {
    waiting = false;
    const ratio = window.devicePixelRatio || 1;
    canvas.width = canvas.clientWidth * ratio;
    canvas.height = canvas.clientHeight * ratio;
    pen.scale(ratio, ratio);
    if (part("streets")?.checked) drawTiles();
    drawPlaces();
    for (const { east_m, north_m } of buildings) {
      drawMarker(toX(east_m), toY(north_m), [[0, -5], [5, 0], [0, 5], [-5, 0]], "#fff", INK);
    }
    sites.forEach(drawSite);
    if (picked) {
      pen.strokeStyle = INK;
      pen.strokeRect(toX(picked.east_m) - 9, toY(picked.north_m) - 9, 18, 18);
    }
    drawScale();
  }

  function redraw() {
    if (!waiting) requestAnimationFrame(draw);
    waiting = true;
  }

  function describePlace(at) {
    const lines = [`${data.words.cell}: ${data.cells[places.cell[at]]}`, `${places.lat[at]}, ${places.lon[at]}`];
    if (places.lost[at]) lines.push(data.words.lost);
    for (const [column, label] of data.fields) {
      if (places[column][at] !== null) lines.push(`${label}: ${places[column][at]}`);
    }
    return { east_m: places.east_m[at], north_m: places.north_m[at], text: lines.join("\n") };
  }

  function pick(x, y) {
    let best = null, reach = REACH_PX;
    const offer = (east, north, describe) => {
      const away = Math.hypot(toX(east) - x, toY(north) - y);
      if (away <= reach) [best, reach] = [describe, away];
    };
    for (const at of shown) offer(places.east_m[at], places.north_m[at], () => describePlace(at));
    reach = Math.max(reach, REACH_PX / 2); // a marker hides the places under it
    for (const marker of [...buildings, ...sites]) offer(marker.east_m, marker.north_m, () => marker);
    picked = best && best();
    part("tip").hidden = !picked;
    part("tip").textContent = picked ? picked.text : "";
    redraw();
  }

  function zoom(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
    const scale = Math.min(Math.max(20, view.home), Math.max(view.home / 8, view.scale * factor));
    const shift = 1 / view.scale - 1 / scale;
    view.east += (x - canvas.clientWidth / 2) * shift;
    view.north -= (y - canvas.clientHeight / 2) * shift;
    view.scale = scale;
    redraw();
  }

  function goHome() {
    const [west, east, south, north] = data.extent_m;
    view.home = Math.min(canvas.clientWidth / (east - west), canvas.clientHeight / (north - south));
    Object.assign(view, { east: (west + east) / 2, north: (south + north) / 2, scale: view.home });
    redraw();
  }

  function choose() {
    const cell = part("cell").selectedIndex - 1, chosen = layer();
    shown = [...places.cell.keys()].filter(
      (at) => places[chosen.column][at] !== null && (cell < 0 || places.cell[at] === cell),
    );
    part("low").textContent = chosen.low_label;
    part("high").textContent = chosen.high_label;
    part("ramp").style.background = `linear-gradient(to right, ${chosen.ramp.join(",")})`;
    redraw();
  }

  canvas.addEventListener("pointerdown", (event) => {
    drag = event;
    canvas.setPointerCapture(event.pointerId);
    canvas.focus({ preventScroll: true });
    pick(event.offsetX, event.offsetY);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!drag) return pick(event.offsetX, event.offsetY);
    view.east -= (event.clientX - drag.clientX) / view.scale;
    view.north += (event.clientY - drag.clientY) / view.scale;
    drag = event;
    redraw();
  });
  canvas.addEventListener("lostpointercapture", () => (drag = null));
  // The wheel zooms only after a click on the map, so that scrolling down the page is not caught by it.
  canvas.addEventListener("wheel", (event) => {
    if (document.activeElement !== canvas) return;
    event.preventDefault();
    zoom(STEP ** (-Math.sign(event.deltaY) / 2), event.offsetX, event.offsetY);
  }, { passive: false });
  canvas.addEventListener("dblclick", (event) => zoom(STEP, event.offsetX, event.offsetY));
  part("in").addEventListener("click", () => zoom(STEP));
  part("out").addEventListener("click", () => zoom(1 / STEP));
  part("home").addEventListener("click", goHome);
  part("layer").addEventListener("change", choose);
  part("cell").addEventListener("change", choose);
  part("streets")?.addEventListener("change", () => {
    part("credit").hidden = !part("streets").checked;
    redraw();
  });
  window.addEventListener("resize", redraw);

  for (const { label } of data.layers) part("layer").add(new Option(label));
  for (const name of data.cells) part("cell").add(new Option(name));
  figure.classList.add("live");
  choose();
  goHome();
})();
