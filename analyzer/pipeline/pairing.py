"""Which response answers which request, with the outcome, retries and response time."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from analyzer.model.columns import as_array, as_table
from analyzer.model.evidence import MILLISECOND, SECOND, Ints
from analyzer.model.octets import Bools
from analyzer.model.records import DAMAGE, Kind, Outcome
from analyzer.pipeline.echoes import MOST_STRAYS, RX, TX, without_echoes
from analyzer.pipeline.framing.headers import UNKNOWN
from analyzer.pipeline.framing.timing import NO_TIME
from decoders import tables
from decoders.frame import EXTENDED_COMMAND

_LOOK_BACK = 4  # records that may come between a request and its late response
_LATE_LIMIT = 3 * SECOND
_IP_WAIT = 30 * SECOND
_IP_LOOK_BACK = 20_000
_FAILED = (Outcome.unanswered, Outcome.rejected, Outcome.damaged)
_RUINED_FRAME_SIZE = 7
_NOT_HEARD = UNKNOWN - 1  # the outcome of a request whose answer may have fallen into a hole


class _Frames:
    """The columns that pairing reads."""

    def __init__(self, table: pl.DataFrame) -> None:
        def column(name: str) -> NDArray[Any]:
            return table[name].to_numpy()

        def optional(name: str, absent: int) -> NDArray[Any]:
            return as_array(table[name], absent) if name in table else np.full(len(table), absent)

        self.table, self.kind, self.command = table, column("kind"), column("command")
        self.time, self.began, self.ended = column("time"), column("began"), column("ended")
        self.master = column("master")
        self.addresses = column("address"), column("poll_address")
        self.code, self.comm_error = column("response_code"), column("comm_error")
        self.damaged = column("faults") & DAMAGE.value != 0
        self.is_cut = optional("cut_in_capture", False)
        self.after_hole = optional("after_hole", False)
        self.direction = optional("port_direction", UNKNOWN)
        self.is_request, self.is_response, self.is_noise = (
            self.kind == kind.value for kind in (Kind.request, Kind.response, Kind.noise)
        )
        self.is_over_ip = "sequence" in table.columns

    def fit(self, request: Ints, response: Ints) -> Bools:
        # A device that heard a damaged request repeats the command that it made of it.
        no_number = (self.command[response] == EXTENDED_COMMAND) | (self.comm_error[response] >= 0)
        fits: Bools = (self.command[request] == self.command[response]) | no_number
        for column in (*self.addresses, self.master):
            fits &= column[request] == column[response]
        fits &= self.is_request[request] & self.is_response[response]
        return fits

    def soon(self, request: Ints, response: Ints) -> Bools:
        return np.asarray(self.began[response] - self.ended[request] <= _LATE_LIMIT)


class Pairer:
    """Holds back the last few frames of one loop until their requests have had their chance."""

    def __init__(self) -> None:
        self._held: pl.DataFrame | None = None
        self._last_requests: pl.DataFrame | None = None
        self._last_end = NO_TIME
        self.has_heard_echo = False

    def restart(self, time: int | None) -> None:
        """What comes next follows a hole in the capture, which ended at `time` if that is known."""
        self._last_requests, self._last_end = None, NO_TIME if time is None else time

    def push(self, new: pl.DataFrame | None, closed: bool) -> pl.DataFrame | None:
        parts = [part for part in (self._held, new) if part is not None and part.height]
        if not parts or (new is None and not closed):
            return None
        table = parts[0] if len(parts) == 1 else pl.concat(parts, how="diagonal", rechunk=True)
        if (rest := without_echoes(table)) is not None:
            table, self.has_heard_echo = rest, True
        frames = _Frames(table)
        requests, responses = (_pair_by_sequence if frames.is_over_ip else _pair_by_order)(frames)
        outcome = _outcomes(frames, requests, responses)
        count = len(outcome) if closed else _final_count(frames, requests, responses)
        self._held = frames.table.slice(count)
        if not count:
            return None

        command = frames.command.copy()
        no_number = (command[responses] == EXTENDED_COMMAND) & ~frames.damaged[requests]
        command[responses[no_number]] = command[requests[no_number]]
        lag = np.zeros(len(outcome), np.int32)
        lag[responses] = responses - requests
        columns = {"command": command, "outcome": outcome, "request_lag": lag}
        columns["response_time_ms"] = _response_times(frames, requests, responses)
        if not frames.is_over_ip:
            pause = _idle_ms(np.append(self._last_end, frames.ended[:-1]), frames.began)
            pause[frames.after_hole | frames.is_cut] = np.nan
            columns["pause_ms"], self._last_end = pause, frames.ended[count - 1]
        paired = frames.table.drop("command").hstack(as_table(columns)).head(count)
        may_repeat = self._last_requests is not None or any(
            (outcome[:count] == one.value).any() for one in _FAILED
        )
        retry = self._retries(paired) if may_repeat else np.zeros(count, bool)
        return paired.hstack([pl.Series("retry", retry)])

    def _retries(self, paired: pl.DataFrame) -> Bools:
        """A retry repeats the last request of the same master, which failed."""
        retry = np.zeros(paired.height, bool)
        failed = pl.col("outcome").is_in([outcome.value for outcome in _FAILED])
        sender = ["master", "loop"] if "loop" in paired.columns else ["master"]
        requests = paired.select(
            *sender, "raw", "command", "address", "outcome", "faults", row=pl.int_range(pl.len())
        ).filter(pl.col("outcome") != UNKNOWN)
        if self._last_requests is not None:
            requests = pl.concat([self._last_requests, requests])
        damaged = pl.col("faults") & DAMAGE.value != 0

        def as_before(name: str) -> pl.Expr:
            return pl.col(name) == pl.col(name).shift()

        same_size = pl.col("raw").bin.size() == pl.col("raw").bin.size().shift()
        is_near = as_before("command") | (as_before("address") & same_size)
        alike = (damaged | damaged.shift()) & is_near
        same_sender = pl.all_horizontal(map(as_before, sender))
        repeats = same_sender & failed.shift() & (as_before("raw") | alike)
        retry[requests.sort(sender, maintain_order=True).filter(repeats)["row"]] = True
        last = requests.unique(sender, keep="last", maintain_order=True)
        last = last.filter(failed).tail(_IP_LOOK_BACK)
        self._last_requests = last if last.height else None
        return retry


def _response_times(frames: _Frames, requests: Ints, responses: Ints) -> NDArray[np.float64]:
    idle = _idle_ms(frames.ended[requests], frames.began[responses])
    # A log dates a line by one end, so the other is unknown once bytes are cut off.
    idle[frames.is_cut[requests] | frames.is_cut[responses]] = np.nan
    if not frames.is_over_ip:  # one stamp for both, as on a line that holds a whole exchange
        idle[frames.time[requests] == frames.time[responses]] = np.nan
    times = np.full(len(frames.kind), np.nan)
    times[responses] = idle
    return times


def _idle_ms(ended: Ints, began: Ints) -> NDArray[np.float64]:
    """Idle time. Late stamps can make it seem negative; only a clock change makes it very so."""
    idle = (began - ended) / MILLISECOND
    idle[(ended == NO_TIME) | (idle < -10_000)] = np.nan
    idle[idle < 0] = 0
    return idle


def _pair_by_order(frames: _Frames) -> tuple[Ints, Ints]:
    """The rows of the requests that were answered, and of their responses."""
    request_of = np.full(len(frames.kind), -1)
    answered = np.zeros(len(frames.kind), bool)

    def pair(requests: Ints, responses: Ints) -> None:
        request_of[responses], answered[requests] = requests, True

    # A logger with two threads can write two requests and then their two responses.
    asks, answers = frames.is_request, frames.is_response
    first = np.flatnonzero(asks[:-3] & asks[1:-2] & answers[2:-1] & answers[3:])
    first = first[frames.fit(first, first + 2) & frames.fit(first + 1, first + 3)]
    pair(np.append(first, first + 1), np.append(first + 2, first + 3))

    unsure = frames.damaged | frames.is_cut
    for lag in range(1, _LOOK_BACK + 1):
        responses = np.flatnonzero(answers[lag:] & (request_of[lag:] < 0)) + lag
        responses = responses[asks[responses - lag] & ~answered[responses - lag]]
        requests = responses - lag
        fits, soon = frames.fit(requests, responses), frames.soon(requests, responses)
        # Damage may have hit the address or the command, so there the order alone decides.
        either_damaged = unsure[requests] | unsure[responses]
        chosen = fits | (either_damaged & soon) if lag == 1 else fits & soon
        pair(requests[chosen], responses[chosen])
    responses = np.flatnonzero(request_of >= 0)
    return request_of[responses], responses


def _pair_by_sequence(frames: _Frames) -> tuple[Ints, Ints]:
    """The same for HART-IP, where `sequence` joins connection and sequence number."""
    sequence = frames.table["sequence"].to_numpy()
    order = np.flatnonzero(frames.is_request | frames.is_response)
    order = order[np.argsort(sequence[order], kind="stable")]
    ordered = sequence[order]
    fits = frames.is_request[order[:-1]] & frames.is_response[order[1:]]
    first = np.flatnonzero(fits & (ordered[:-1] == ordered[1:]))
    return order[first], order[first + 1]


def _garbled(frames: _Frames) -> Ints:
    """The requests whose answer came as noise."""
    asked = np.flatnonzero(frames.is_request[:-1] & frames.is_noise[1:])
    if not len(asked):
        return asked
    # A response whose delimiter was ruined shows as noise that begins with a preamble.
    noise = frames.table["raw"].gather(asked + 1)
    ruined = noise.bin.starts_with(b"\xff\xff") & (noise.bin.size() >= _RUINED_FRAME_SIZE)
    # Where a port sent the request, all that it then receives but stray bytes is the answer.
    is_answer = (frames.direction[asked] == TX) & (frames.direction[asked + 1] == RX)
    garbled = ruined.to_numpy() | (is_answer & (noise.bin.size() > MOST_STRAYS).to_numpy())
    return asked.compress(garbled & frames.soon(asked, asked + 1))


def _outcomes(frames: _Frames, requests: Ints, responses: Ints) -> NDArray[np.int8]:
    outcome = np.where(frames.is_request, np.int8(Outcome.unanswered), np.int8(UNKNOWN))
    outcome[_garbled(frames)] = Outcome.damaged
    at_hole = frames.after_hole | (frames.is_cut & frames.is_noise)
    if not frames.is_over_ip:
        outcome[:-1][frames.is_request[:-1] & at_hole[1:]] = _NOT_HEARD
    elif at_hole.any():  # over HART-IP, a hole is in the responses of one connection
        of_response = pl.when(pl.col("kind") == Kind.response.value).then("after_hole")
        of_next = of_response.backward_fill().over("connection").fill_null(False)
        outcome[frames.is_request & frames.table.select(of_next).to_series().to_numpy()] = (
            _NOT_HEARD
        )
    code = frames.code[responses]
    outcome[requests] = np.select(
        [
            frames.damaged[responses],
            frames.comm_error[responses] >= 0,
            code == tables.BUSY,
            (code == tables.DELAYED[0]) | (code == tables.DELAYED[1]),
        ],
        [Outcome.damaged, Outcome.rejected, Outcome.busy, Outcome.delayed],
        Outcome.answered,
    )
    return outcome


def _final_count(frames: _Frames, requests: Ints, responses: Ints) -> int:
    """How many frames are final. No pair is split between them and the rest."""
    size = len(frames.kind)
    waiting = frames.is_request.copy()
    waiting[requests] = False
    waiting[: max(0, size - (_IP_LOOK_BACK if frames.is_over_ip else _LOOK_BACK))] = False
    if frames.is_over_ip:
        waiting &= frames.ended > frames.ended[-1] - _IP_WAIT
    if not waiting.any():
        return size
    needed = np.full(size, size)
    needed[responses] = requests
    can_cut = np.minimum.accumulate(needed[::-1])[::-1] >= np.arange(size)
    return int(np.flatnonzero(can_cut[: waiting.argmax() + 1])[-1])
