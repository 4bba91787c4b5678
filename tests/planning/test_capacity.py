import heapq

import numpy as np
import pytest

from calib import estimate_capacity
from calib.planning.capacity.airtime import Queue, pareto_mean, read_rates
from calib.propagation.penetration import tr45820
from calib.settings.campaign import Settings

HEADER = "coupling_loss_db,repetitions,uplink_bps,uplink_hz,downlink_bps,downlink_hz\n"


@pytest.fixture(scope="module")
def study():
    return estimate_capacity(settings=Settings().override(capacity={"preset": "tr45820"}))


def test_the_studys_density_and_traffic(study):
    traffic = study.traffic
    assert (traffic.devices_per_sector, round(traffic.sessions_per_hour, 2)) == (52_547, 0.47)
    assert round(traffic.payload_bytes) == 33
    for header, published in {65: [98, 33, 49, 85], 29: [62, 15, 31, 49]}.items():
        report, command = traffic.sessions[header]["report"], traffic.sessions[header]["command"]
        sizes = [report.uplink_bytes, report.downlink_bytes, command.uplink_bytes, command.downlink_bytes]
        assert sizes == pytest.approx(published, abs=0.5)


def test_density_and_traffic_follow_the_settings(ask):
    flags = ["--spacing-m", 866, "--devices-per-household", 10, "--interval", "4=1", "--payload-bytes", 100]
    traffic = ask("capacity", *flags)["traffic"]
    assert (traffic["devices_per_sector"], traffic["sessions_per_hour"]) == (round(52_547 / 16), 0.25)
    assert traffic["sessions"]["65"]["report"]["uplink_bytes"] == 165


def test_the_pareto_mean_is_that_of_draws():
    draws = 200 * (1 + np.random.default_rng(0).pareto(1.5, 500_000))
    assert pareto_mean(1.5, 200, 2000) == pytest.approx(np.minimum(draws, 2000).mean(), rel=0.005)


def test_the_rates_are_anchored_on_the_study():
    limit = read_rates(study=True)[-1]
    assert (limit.coupling_loss_db, limit.downlink_bps) == (164, 378)
    assert 85 * 8 / limit.uplink_bps == pytest.approx(2.76, abs=0.005)


def test_the_default_downlink_is_release_13s_and_the_preset_keeps_the_studys(study):
    # TS 36.213, table 16.4.1.5.1-1: 680 bits take 8 subframes of 1 ms at I_TBS 5, and 4 at I_TBS 10.
    rates = read_rates()
    assert {rate.downlink_hz for rate in rates} == {180_000}
    assert [680 / rate.downlink_bps for rate in rates] == pytest.approx([0.004, *0.008 * 2.0 ** np.arange(6)])
    assert study.costs[-1].rate.downlink_bps == 378


@pytest.mark.parametrize("above", ["Our vendor's rates\n\n", "sep=,\n", "   \n"])
def test_a_title_and_blank_lines_in_a_table_of_rates_are_passed_over(tmp_path, above):
    (tmp_path / "rates.csv").write_text(above + HEADER + "144,1,9000,15000,9000,15000\n   \n164,8,200,3750,378,15000\n")
    assert [rate.uplink_bps for rate in read_rates(tmp_path / "rates.csv")] == [9000, 200]


def test_the_eight_cases(study):
    cases = study.cases
    assert [(case.bpl[-1], case.bpl_correlation, case.header_bytes) for case in cases] == [
        (scenario, correlation, header) for scenario in "12" for correlation in (0.5, 0.75) for header in (29, 65)
    ]
    assert [load.devices for load in cases[0].loads] == [12_857, 25_714, 52_547, 64_285, 77_142]
    # Choosing a cell lowers the BPL, the more so the less alike the sites' losses are.
    assert cases[0].bpl_db[50] < cases[2].bpl_db[50] < tr45820(1).median_db
    assert cases[0].most_devices > cases[1].most_devices


@pytest.mark.parametrize("erlangs", [3.6, 5.0])
def test_the_queue_loses_what_a_simulated_one_does(erlangs):
    rng, free_at, lost = np.random.default_rng(0), [0.0] * 4, 0
    arrivals = np.cumsum(rng.exponential(2 / erlangs, 200_000))
    for now, holding_s in zip(arrivals.tolist(), rng.exponential(2, len(arrivals)).tolist(), strict=True):
        if free_at[0] > now + 3:
            lost += 1
        else:
            heapq.heapreplace(free_at, max(now, free_at[0]) + holding_s)
    queue = Queue(channels=4, holding_s=2, per_s=erlangs / 2000, wait_s=3)
    assert queue.lost_share(1000) == pytest.approx(lost / len(arrivals), abs=0.005)


def test_an_own_table_gives_figures_that_can_be_checked_by_hand(ask, tmp_path):
    (tmp_path / "rates.csv").write_text((HEADER + "164,1,1000,3750,1e6,15000\n").replace(",", ";"), "utf-16")
    flags = ["--rates", tmp_path / "rates.csv", "--payload-bytes", 45, "--signalling-bytes", 0, "--report-share", 1]
    flags += ["--interval", "1=1", "--mix", "outdoor=1", "--receive-mw", 0, "--sleep-mw", 0, "--devices", 259_200]
    result = ask("capacity", *flags)
    # 125 bytes take a second, so 36 tones carry 129,600 reports an hour, and 5 Wh at 0.5 W last 36,000 reports.
    assert result["costs"][0]["report_s"] == 1
    assert result["costs"][0]["battery_years"]["1"] == pytest.approx(36_000 / 8766)
    load = result["cases"][0]["loads"][0]
    assert (load["delivered_per_hour"], load["failure_probability"]) == pytest.approx((129_600, 0.5), rel=0.01)


def test_basements_cost_capacity_and_are_drawn(ask, town_folder, tmp_path):
    default, calibrated = ask("capacity", town_folder, "--mix", "basement=1", "--out", tmp_path)["cases"]
    assert calibrated["outage_share"] > 10 * default["outage_share"]
    assert calibrated["most_devices"] < default["most_devices"]
    assert sum(calibrated["rate_shares"]) + calibrated["outage_share"] == pytest.approx(1)
    assert (tmp_path / "capacity.png").read_bytes().startswith(b"\x89PNG")


def test_no_device_in_coverage(calib):
    outcome = calib("capacity", "--npi-dbm", -40, "--spacing-m", 50_000, "--meter-gain-dbi", -40)
    assert outcome.code == 0
    assert "0 (100.00)" in outcome.out
    assert "air-time model" in outcome.err


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no table of rates"),
        (bytes(range(256)), "rates.csv"),
        (b"coupling_loss_db,uplink_bps\n164,200\n", "line 2, repetitions"),
        (HEADER.encode() + b"164,1,fast,3750,378,15000\n", "line 2, uplink_bps"),
        (HEADER.encode() + 2 * b"164,1,200,3750,378,15000\n", "twice"),
    ],
)
def test_a_bad_table_of_rates_is_explained(calib, tmp_path, content, message):
    (tmp_path / "rates.csv").write_bytes(content)
    outcome = calib("capacity", "--rates", tmp_path / "rates.csv")
    assert outcome.code == 2
    assert message in outcome.err
