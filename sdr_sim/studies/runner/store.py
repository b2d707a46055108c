"""The `--out` folder of a study, from its first trial to its report."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from linkstack.errors import InputError
from linkstack.files import write_text
from sdr_sim.reports.folder import PAGE_NAME, RESULT_NAME, OutFolder
from sdr_sim.studies.runner.journal import (
    Journal,
    RowFormat,
    Sorter,
    read_parquet,
    require_parquet,
    write_parquet,
)
from sdr_sim.studies.runner.series import STUDY_FORMAT, Numbered, Study

STATE_NAME = "study.json"
CSV_NAME = "trials.csv"
PARQUET_NAME = "trials.parquet"
SUMMARY_NAME = "summary.csv"
REPLAYS_NAME = "unwarned"
_PRODUCTS = (PAGE_NAME, RESULT_NAME, SUMMARY_NAME, PARQUET_NAME)
_REPLAY = re.compile(r"trial-\d+\.toml")
LARGEST_STATE_BYTES = 1 << 20


def replay_name(trial: int) -> str:
    return f"{REPLAYS_NAME}/trial-{trial:06}.toml"


class Store:
    """Refuses at once what it could not write. An unfinished study is resumed if it is the same
    one, with or without `force`, so that the command which began it also ends it. With
    `reuses`, `force` replaces only the products of a finished one that had the same trials."""

    def __init__(
        self,
        path: Path,
        study: Study,
        command: str,
        *,
        force: bool,
        parquet: bool,
        more_names: Sequence[str] = (),
        reuses: bool = False,
    ) -> None:
        if parquet:
            require_parquet()
        self.path = path
        self._study, self._parquet = study, parquet
        self._state = {
            "format": STUDY_FORMAT,
            "command": command,
            "fingerprint": study.fingerprint(),
            "trials": study.total,
        }
        found = _read_state(path / STATE_NAME)
        unfinished = found.get("finished") is False
        is_same = found.get("fingerprint") == self._state["fingerprint"]
        resumes = unfinished and is_same
        if unfinished and not resumes and not force:
            raise InputError(
                f"{path} holds an unfinished study with another scenario, options or release. "
                f"Finish it with `{str(found.get('command'))[:300]}`, choose another folder, "
                "or pass --force to discard it."
            )
        stale = [f"{REPLAYS_NAME}/{saved.name}" for saved in self._replays()]
        if reuses and is_same and not (resumes or force):
            raise InputError(
                f"{path} holds these very trials, and a report. Pass --force to replace the "
                f"report, or choose another --out and add --reuse {path}. Either reuses the trials."
            )
        products = (*_PRODUCTS, *more_names)
        names = [*products, STATE_NAME, CSV_NAME, replay_name(0), *stale[:1]]
        OutFolder(path, names, force=force or resumes)
        self._folder = OutFolder(path, [], force=True)
        path.mkdir(parents=True, exist_ok=True)
        self.journal = Journal(path / CSV_NAME, study)
        if not resumes:
            (path / STATE_NAME).unlink(missing_ok=True)
            if not (reuses and is_same):
                self.journal.clear()
            elif (path / PARQUET_NAME).is_file():
                self.journal.fill(read_parquet(path / PARQUET_NAME, study))
            for name in (*products, *stale):
                (path / name).unlink(missing_ok=True)
            self._write_state(finished=False)

    def finish(self, texts: Mapping[str, str]) -> int:
        """Write the trials in order, and `texts` by their names. Returns how many were saved as
        scenarios. If this is cut short, the study is still one that resumes."""
        saved = 0
        for trial, row in self.journal.rows():
            index, number = self._study.locate(trial)
            if text := self._study.series[index].replay(number, row):
                self._folder.write_text(replay_name(trial), text)
                saved += 1
        for name, text in texts.items():
            self._folder.write_text(name, text)
        if self._parquet:
            with self._folder.writing(PARQUET_NAME) as draft:
                write_parquet(draft, self._study, self._in_order())
        else:
            row_format = self.journal.format
            with self._folder.writing(CSV_NAME) as draft, draft.open("wb") as lines:
                lines.write(row_format.heading)
                lines.writelines(row_format.line(*numbered) for numbered in self._in_order())
        self._write_state(finished=True)
        if self._parquet:
            (self.path / CSV_NAME).unlink()
        return saved

    def _in_order(self) -> Iterator[Numbered]:
        sorter = Sorter()
        for numbered in self.journal.rows():
            yield from sorter.add(*numbered)

    def _replays(self) -> list[Path]:
        found = (self.path / REPLAYS_NAME).glob("*.toml")
        return [saved for saved in found if _REPLAY.fullmatch(saved.name)]

    def _write_state(self, *, finished: bool) -> None:
        text = json.dumps(self._state | {"finished": finished}, indent=1) + "\n"
        write_text(self.path / STATE_NAME, text, overwrite=True)


def stored_trials(path: Path, study: Study) -> Iterator[Numbered]:
    """Those that another folder holds of the same study, which is left as it is."""
    found = _read_state(path / STATE_NAME)
    if not found:
        raise InputError(f"--reuse: {path} holds no study. Name the folder of an earlier --out.")
    if found.get("fingerprint") != study.fingerprint():
        raise InputError(
            f"--reuse: the trials in {path} are of another site, list of failures, seed, number of "
            f"trials or release: `{str(found.get('command'))[:300]}`. Leave out --reuse."
        )
    if (path / PARQUET_NAME).is_file():
        return read_parquet(path / PARQUET_NAME, study)
    return (numbered for _, numbered in RowFormat(study).lines_of(path / CSV_NAME) if numbered)


def _read_state(path: Path) -> dict[str, Any]:
    """Empty for anything that no study wrote, which is then a file like any other."""
    try:
        if not path.is_file() or path.stat().st_size > LARGEST_STATE_BYTES:
            return {}
        state = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return state if isinstance(state, dict) else {}
