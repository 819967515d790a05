"""Decides which tables make an input together, by their names, their headings and the user's answers."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ecocore.core import Findings, InputError, Problem
from ecocore.files.columns import ensembles, guessing
from ecocore.files.columns.answers import UNUSED, Answers
from ecocore.files.columns.kinds import kind_by_headings, measured_in
from ecocore.files.formats import layouts
from ecocore.files.formats.headings import OBSERVATIONS
from ecocore.files.formats.layouts import TableSet
from ecocore.files.formats.names import key
from ecocore.files.formats.table import Entry, Table

UNRECOGNISED = "not recognised from its name or its headings"


class Grouping:
    """`passed_over` gathers why the other tables are not inputs.

    With a `kind`, a table that stands alone is taken to be of that kind, so that its faults get named.
    """

    def __init__(self, kind: str | None, answers: Answers, passed_over: list[Problem]) -> None:
        self._kind, self._answers, self._passed_over = kind, answers, passed_over

    def sets(self, entries: list[Entry]) -> list[TableSet]:
        entries = list(self._in_view(entries))
        answered = [entry for entry in entries if self._answered(entry) and not self._is_named_so(entry)]
        sets, loose = layouts.sets_by_name([entry for entry in entries if entry not in answered])
        if len(entries) == 1 and (loose or answered or self._kind in ("production", "calibration")):
            kind = self._kind_of(entries[0], only=True)
            return [TableSet(kind, entries[0].name, entries)] if kind else []
        sets = [found for found in sets if self._kind in (None, found.kind)]
        if self._kind == "foodweb" and sets:
            return sets
        if self._kind in (None, "production"):
            sets += self._split_stocks(loose, answered)
        taken = {entry for found in sets for entry in found.entries}
        by_kind: dict[str | None, list[Entry]] = defaultdict(list)
        for entry in (entry for entry in entries if entry in (*loose, *answered) and entry not in taken):
            is_spare = self._kind in ("production", "calibration") and sets and entry not in answered
            by_kind[None if is_spare else self._kind_of(entry, only=False)].append(entry)
        sets = self._ensembles(sets, by_kind["ensemble"], by_kind["production"])
        sets += self._stocks(by_kind["production"])
        return sets + [TableSet("calibration", entry.name, [entry]) for entry in by_kind["calibration"]]

    def _answered(self, entry: Entry) -> str | None:
        return self._answers.of(entry.file).kind

    def _is_named_so(self, entry: Entry) -> bool:
        named = {"ensemble": layouts.ensemble_role, "production": layouts.prefixed_role}
        return bool(named.get(self._answered(entry) or "", lambda name: None)(entry.name))

    def _in_view(self, entries: list[Entry]) -> Iterator[Entry]:
        """A hidden sheet is usually an old copy. It counts only if a sheet in view needs it."""
        shown = [entry.name for entry in entries if not entry.is_hidden]
        for entry in entries:
            is_wanted = entry.is_hidden and (self._answered(entry) or layouts.completes(entry.name, shown))
            if self._answered(entry) == UNUSED:
                self._pass_over(entry, "you chose not to use this")
            elif entry.is_hidden and not is_wanted:
                self._pass_over(entry, "the sheet is hidden, so it was left out")
            else:
                yield entry

    def _table(self, entry: Entry) -> Table | None:
        try:
            return entry.read(Findings())
        except InputError as error:
            self._passed_over += [problem for problem in error.problems if problem not in self._passed_over]
            return None

    def _kind_of(self, entry: Entry, *, only: bool) -> str | None:
        if (table := self._table(entry)) is None:
            return None
        kind = self._answered(entry) or kind_by_headings(table)
        if only and self._kind in ("production", "calibration"):
            return self._kind
        if self._kind == "ensemble" and only and ensembles.layout_of(table):
            return self._kind
        if kind is None and self._kind == "calibration" and guessing.with_times(table):
            return self._kind
        if kind is None:
            self._passed_over.append(_unrecognised(entry, table))
        return kind

    def _measured(self, entry: Entry) -> set[str]:
        return measured_in(table, self._answers) if (table := self._table(entry)) else set()

    def _split_stocks(self, loose: Sequence[Entry], answered: Sequence[Entry]) -> Iterator[TableSet]:
        """JABBA's tables, and others that are named for the one quantity that they hold."""
        by_stock: dict[str, list[tuple[str, str, Entry]]] = defaultdict(list)
        for entry in (*loose, *(entry for entry in answered if self._answered(entry) == "production")):
            if role := layouts.stock_role(entry.name):
                by_stock[role[1].casefold()].append((*role, entry))
        for members in by_stock.values():
            roles = {role for role, _, _ in members}
            if "index" in roles and roles - {"index", "log sd"}:
                parts = [entry for _, _, entry in members]
                if all(len(self._measured(entry)) < 2 for entry in parts):
                    yield TableSet("production", members[0][1], parts)

    def _stocks(self, entries: list[Entry]) -> list[TableSet]:
        """A table of catches alone goes with the tables of indices alone, if there is no other that could."""
        measured = {entry: self._measured(entry) for entry in entries}
        fished = [entry for entry in entries if "catch" in measured[entry]]
        is_alone = len(fished) == 1 and measured[fished[0]] == {"catch"}
        parts = [
            entry
            for entry in entries
            if len(measured[entry]) < 2 and (is_alone or self._answered(entry)) and entry not in fished[:1]
        ]
        if len(set(fished) - set(parts)) != 1:
            parts = []
        together = [TableSet("production", fished[0].name, [fished[0], *parts])] if parts else []
        others = [entry for entry in entries if not parts or entry not in together[0].entries]
        return together + [TableSet("production", entry.name, [entry]) for entry in others]

    def _ensembles(self, sets: list[TableSet], entries: list[Entry], stocks: list[Entry]) -> list[TableSet]:
        """Tables of one source join the named ones. A table of many does so only if it is needed.

        An assessment's summary that serves as the observations is taken out of `stocks`.
        """
        named = next((found for found in sets if found.kind == "ensemble"), None)
        roles = [layouts.ensemble_role(entry.name) or ("", "") for entry in (named.entries if named else ())]
        sources = [key(source) for role, source in roles if role == "ssb"]
        layout = {e: ensembles.layout_of(table) for e in (*entries, *stocks) if (table := self._table(e))}
        wholes = [entry for entry in entries if layout[entry] in (ensembles.LONG, ensembles.BY_SOURCE)]
        summaries = [e for e in layout if layout[e] == ensembles.ASSESSMENT and not self._answered(e)]
        parts = self._once_each([entry for entry in entries if entry not in (*wholes, *summaries)])
        has_observations = {*sources, *(key(self._answers.of(e.file).source) for e in parts)} & {
            *OBSERVATIONS
        }
        if not has_observations and (parts or sources or set(summaries) & set(entries)):
            parts += summaries
            stocks[:] = [entry for entry in stocks if entry not in summaries]
        if named or parts:
            parts += [entry for entry in wholes if len(sources) < 2 or self._answered(entry)]
        for entry in (entry for entry in summaries if entry not in parts and entry in entries):
            self._pass_over(entry, "other observations are given, so this summary was left out")
        if named:
            named.entries.extend(parts)
        elif parts:
            sets = [*sets, TableSet("ensemble", "", parts)]
        return sets + [TableSet("ensemble", entry.name, [entry]) for entry in wholes if entry not in parts]

    def _once_each(self, entries: list[Entry]) -> list[Entry]:
        """Ecosim writes each run both by year and by month."""
        yearly = {entry.name.removesuffix("annual") + "monthly" for entry in entries}
        twins = [entry for entry in entries if entry.name in yearly and not self._answered(entry)]
        for entry in twins:
            self._pass_over(entry, "the same run is also given by year")
        return [entry for entry in entries if entry not in twins]

    def _pass_over(self, entry: Entry, why: str) -> None:
        self._passed_over.append(Problem(why, entry.file))


def _unrecognised(entry: Entry, table: Table) -> Problem:
    role, prefix = layouts.prefixed_role(entry.name) or (None, "")
    start = f"{prefix}_" if prefix else ""
    if role in ("survey", "catch", "rates"):
        return Problem(f"this needs both {start}survey and {start}catch beside it", entry.file)
    if {"type", "year", "group", "value"} <= set(map(key, table.header)):
        where = "in the Food web page's History view, or to `ecocore foodweb history`"
        return Problem(f"these look like a food web's surveys or catches. Give them {where}", entry.file)
    if key(entry.name).endswith(("dietcomposition", "basicestimates")):
        return Problem("this grid of EwE's is not a web without the 'Basic input' grid", entry.file)
    if role:
        return Problem(f"this needs the web's {start}model or {start}base beside it", entry.file)
    return Problem(f"{UNRECOGNISED} ({', '.join(table.header[:6])[:100]})", entry.file)
