"""Answers to one visitor's questions, worked out in turn and away from the page."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import adaptive_therapy as at
from adaptive_therapy.control.problem import ControlProblem
from adaptive_therapy.errors import cause_of
from adaptive_therapy.explorer.picture import Board
from adaptive_therapy.explorer.subject import Subject, Typed
from adaptive_therapy.support.runtime.progress import listening


@dataclass(frozen=True)
class Question:
    """As much as could be read, and why not the rest."""

    subject: Subject
    problem: Any = None
    start: Any = None
    fault: str = ""

    @classmethod
    def read(cls, subject: Subject, typed: Typed) -> "Question":
        problem = None
        try:
            problem = subject.problem(typed.parameters)
            return cls(subject, problem, subject.start(problem, typed.start))
        except at.InputError as error:
            return cls(subject, problem, fault=str(error))


@dataclass(frozen=True)
class Answer:
    question: Question
    fault: str = ""
    board: Board | None = None
    picture: bytes = b""
    runs: dict[str, at.Run] = field(default_factory=dict)


class Superseded(BaseException):
    """Stops a solve that is no longer wanted. No handler of ordinary errors may catch it."""


class Desk:
    def __init__(self) -> None:
        self.wanted: ControlProblem | None = None
        self.progress = ""
        self._worker = ThreadPoolExecutor(1)
        self._board = lru_cache(maxsize=6)(self._solved)

    async def answer(self, question: Question) -> Answer:
        """A new start waits for the solve that is under way. New parameters stop it."""
        self.wanted, self.progress = question.problem, ""
        if question.problem is None:
            return Answer(question, question.fault)
        return await asyncio.wrap_future(self._worker.submit(self._worked_out, question))

    def close(self) -> None:
        self.wanted = None
        self._worker.shutdown(wait=False, cancel_futures=True)

    def _heed(self, problem: ControlProblem | None, progress: str) -> None:
        if self.wanted != problem:
            raise Superseded
        self.progress = progress

    def _solved(self, subject: Subject, problem: Any) -> Board:
        solution = at.solve(problem, resolution=subject.resolution)
        self._heed(problem, "drawing")
        return Board(subject, solution)

    def _worked_out(self, question: Question) -> Answer:
        problem, start = question.problem, question.start
        try:
            with listening(partial(self._heed, problem)):
                board, runs = self._board(question.subject, problem), {}
                self._heed(problem, "planning")
                if start is not None:
                    runs = question.subject.runs(board.solution, start)
                return Answer(question, question.fault, board, board.picture(runs), runs)
        except Superseded:
            return Answer(question)
        except Exception as error:  # the page goes on, whatever one question does
            return Answer(question, cause_of(error))
