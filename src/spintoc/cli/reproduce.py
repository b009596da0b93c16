"""`spintoc reproduce`."""

from pathlib import Path
from typing import Annotated

from spintoc import plot as figures
from spintoc.cli import _options as opt
from spintoc.cli._terminal import Report, progress_bar
from spintoc.lab.tables.writer import write_table
from spintoc.runtime.atomic_files import all_or_nothing, new_folder, write_text

PLACE = "Explore", 2


def reproduce(
    out: Annotated[Path, opt.output("The folder for the figures and the table.")],
) -> Report:
    """Recompute the paper's figures, and set its numbers beside ours.

    Example:
        spintoc reproduce --out reproduced
    """
    from spintoc.paper.claims import Claim, claims, markdown
    from spintoc.paper.experiments import Experiments
    from spintoc.plot.paper import FIGURE_COUNT, paper_figures

    with new_folder(out), all_or_nothing():
        with progress_bar("Simulating") as progress:
            results = Experiments(progress)
        table = claims(results)
        files = [out / "comparison.md", out / "comparison.csv"]
        write_text(files[0], markdown(table))
        write_table(files[1], Claim._fields, table)
        with progress_bar("Drawing") as progress:
            for done, (name, figure) in enumerate(paper_figures(results), start=1):
                files.append(out / f"{name}.png")
                figures.save_figure(figure, files[-1])
                progress(done, FIGURE_COUNT)
    rows = [
        (c.quantity, f"{'agrees' if c.agrees else 'DIFFERS'}: paper {c.paper}; ours {c.ours}")
        for c in table
    ]
    rows.append(("Written", f"{FIGURE_COUNT} figures and the table, with reasons, to {out}"))
    claimed = [claim._asdict() | {"agrees": bool(claim.agrees)} for claim in table]
    return {"claims": claimed, "files": list(map(str, files))}, rows
