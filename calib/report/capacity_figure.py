"""The figure that `calib capacity` draws."""

from pathlib import Path

from matplotlib.ticker import EngFormatter, PercentFormatter

from calib.core.language import Language
from calib.planning.capacity.cases import Capacity
from calib.report.figures.planning import case_look, draw_delivered
from calib.report.style import figure_style, new_figure, save_figure


def draw_capacity(capacity: Capacity, path: Path, t: Language) -> None:
    """Draw the losses after cell selection, and the delivered and failed reports against load."""
    with figure_style():
        figure = new_figure(6.2)
        bpl, loss, delivered, failed = figure.subplots(2, 2).ravel()
        draw_delivered(capacity, delivered, t)
        for number, case in enumerate(capacity.cases):
            look, devices = case_look(capacity, number), [load.devices for load in case.loads]
            bpl.plot(list(case.bpl_db.values()), list(case.bpl_db), **look)
            loss.plot(list(case.coupling_loss_db.values()), list(case.coupling_loss_db), **look)
            failed.plot(devices, [load.failure_probability for load in case.loads], marker=".", **look)
        bpl.set(title=t("After cell selection"), xlabel=t("Penetration loss (dB)"), ylabel=t("Devices at or below (%)"))
        loss.set(title=t("After cell selection"), xlabel=t("Coupling loss (dB)"))
        failed.set(title=t("Failed reports"), xlabel=t("Devices in a sector"), ylim=(0, 1.1 * failed.get_ylim()[1]))
        failed.yaxis.set_major_formatter(PercentFormatter(1))
        failed.xaxis.set_major_formatter(EngFormatter(sep=""))
        figure.legend(loc="outside lower center", ncols=5)
        save_figure(figure, path)
