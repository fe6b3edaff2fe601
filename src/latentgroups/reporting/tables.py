"""A table is described once, and printed as LaTeX, as HTML, or with the published numbers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import floor, isfinite, log10

from latentgroups.markup import to_latex
from latentgroups.reporting.results import Results, title
from latentgroups.simulation.cell import Cell

Row = tuple[Cell, str]  # a cell and an estimator's name
PAGE_ROWS = 30  # a float cannot break across pages, so a longer table continues in another


def plain(value: float, places: int = 3) -> str:
    """Three decimals as in the paper, and about four digits from 10 up."""
    if not isfinite(value):
        return "–"
    if abs(value) >= 1e6:
        return scientific(value)
    if abs(value) >= 10:
        places = max(0, 3 - floor(log10(abs(value))))
    return f"{value:.{places}f}".replace("-", "−")


def signed(value: float) -> str:
    return f"$+${plain(value)}" if 0 <= value < 1e6 else plain(value)


def scientific(value: float) -> str:
    if not value or not isfinite(value):
        return plain(value)
    digits, exponent = f"{value:.2e}".split("e")
    return rf"${digits}\times 10^{{{int(exponent)}}}$"


def setting(value: float) -> str:
    """A config value in full, with at least two decimals."""
    return (f"{value:.2f}" if round(value, 2) == value else f"{value:.12g}").replace("-", "−")


@dataclass(frozen=True)
class Label:
    """A column that names the row. With `once`, only a group's first row shows it."""

    header: str
    text: Callable[[Cell, str], str]
    align: str = "l"
    once: bool = False


@dataclass(frozen=True)
class Column:
    """A column of one measure: of the row's estimator, or of a fixed one."""

    header: str
    measure: str
    format: Callable[[float], str] = plain
    estimator: str = ""
    once: bool = False
    align = "r"


ESTIMATOR = Label("Estimator", lambda cell, name: title(name))
DESIGN = Label("Design", lambda cell, name: title(cell.label), once=True)
N = Label("$n$", lambda cell, name: f"{cell.design.n:,}", "r")
SIGMA_U = Label(r"$\sigma_u$", lambda cell, name: setting(cell.design.sigma_u), "r")
DELTA = Label(r"$\delta$", lambda cell, name: setting(cell.design.delta), "r")
BIAS = Column("Bias", "bias", signed)
SD = Column("SD", "sd")
RMSE = Column("RMSE", "rmse")
COVERAGE = Column("Coverage", "coverage")
_NONFINITE = Column("Non-finite", "nonfinite", lambda count: f"{count:,.0f}")


@dataclass(frozen=True)
class Table:
    """Text may hold $math$. A rule separates the groups of rows.

    The caption gains the settings that all rows share. A column is added for n or sigma_u if it
    varies, for the estimator if it does, and for non-finite estimates if there are any.
    """

    caption: str
    columns: Sequence[Label | Column]
    groups: Sequence[Sequence[Row]]
    notes: str = ""

    def all_columns(self, results: Results) -> list[Label | Column]:
        rows = [row for group in self.groups for row in group]
        varying = [
            label for label, name in ((N, "n"), (SIGMA_U, "sigma_u")) if results.varies(name)
        ]
        if len({name for _, name in rows}) > 1:
            varying.append(ESTIMATOR)
        headers = [column.header for column in self.columns]
        failed = any(results.value(*row, "nonfinite") > 0 for row in rows)
        added = [label for label in varying if label.header not in headers]
        return [*added, *self.columns, *([_NONFINITE] if failed else [])]

    def full_caption(self, results: Results) -> str:
        design = results.cells[0].design
        shared = {
            "n": "" if results.varies("n") else f"{design.n:,}".replace(",", "{,}"),
            r"\tau": "" if design.tau_slope else f"{design.tau:.12g}",
            r"\sigma_u": "" if results.varies("sigma_u") else f"{design.sigma_u:.12g}",
            "R": f"{results.replications:,}".replace(",", "{,}"),
        }
        settings = ", ".join(f"${name}={value}$" for name, value in shared.items() if value)
        return f"{self.caption} ({settings} replications)."

    def full_notes(self, results: Results) -> str:
        columns, notes = self.all_columns(results), [self.notes]
        if ESTIMATOR not in columns and len(results.cells[0].estimators) == 1:
            notes.append(f"{title(results.lead)} estimator.")
        if any(isinstance(column, Column) and column.measure == "coverage" for column in columns):
            notes.append(f"Coverage is that of nominal {100 * results.level:g}% Wald intervals.")
        if _NONFINITE in columns:
            notes.append("Non-finite estimates are counted, and left out of the other columns.")
        return " ".join([*notes, "Monte Carlo standard errors are in summary.csv."]).strip()


def rows_of(cells: Sequence[Cell]) -> list[Row]:
    """A row for each estimator of each cell."""
    return [(cell, name) for cell in cells for name in cell.names]


def entry(column: Label | Column, row: Row, first: bool, results: Results) -> str:
    cell, name = row
    if column.once and not first:
        return ""
    if isinstance(column, Label):
        return column.text(cell, name)
    return column.format(results.value(cell, column.estimator or name, column.measure))


def latex(table: Table, results: Results) -> str:
    """A float for `\\input`. It needs the packages booktabs and threeparttable."""
    columns = table.all_columns(results)
    pages: list[list[Sequence[Row]]] = [[]]
    for group in table.groups:
        for start in range(0, len(group), PAGE_ROWS):
            part = group[start : start + PAGE_ROWS]
            if pages[-1] and sum(len(rows) + 0.4 for rows in pages[-1]) + len(part) > PAGE_ROWS:
                pages.append([])
            pages[-1].append(part)

    def line(texts: Sequence[str]) -> str:
        return " & ".join(map(to_latex, texts)) + r" \\"

    lines = []
    for number, page in enumerate(pages):
        lines += [r"\begin{table}[htbp]", r"\centering"]
        if number:
            lines += [r"\addtocounter{table}{-1}", r"\caption[]{(continued)}"]
        else:
            caption = to_latex(table.full_caption(results))
            lines += [rf"\caption{{{caption}}}", rf"\label{{tab:{results.study.name}}}"]
        if len(columns) > 6:
            lines.append(r"\footnotesize\setlength{\tabcolsep}{4pt}")
        lines += [
            r"\begin{threeparttable}",
            rf"\begin{{tabular}}{{{''.join(column.align for column in columns)}}}",
            r"\toprule",
            line([column.header for column in columns]),
        ]
        for rows in page:
            lines.append(r"\midrule")
            lines += [
                line([entry(column, row, k == 0, results) for column in columns])
                for k, row in enumerate(rows)
            ]
        lines += [r"\bottomrule", r"\end{tabular}"]
        if number == len(pages) - 1:
            notes = rf"\item \textit{{Notes}}: {to_latex(table.full_notes(results))}"
            lines += [r"\begin{tablenotes}\footnotesize", notes, r"\end{tablenotes}"]
        lines += [r"\end{threeparttable}", r"\end{table}"]
    return "\n".join(lines) + "\n"
