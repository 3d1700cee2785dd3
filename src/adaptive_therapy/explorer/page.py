"""What the page does. It reads its controls, asks the desk, and shows only current answers."""

import base64
import time
from collections.abc import Iterator, Sequence
from typing import Any

from shiny import App, Inputs, Outputs, Session, reactive, render, req, ui
from shiny.render.renderer import Renderer

from adaptive_therapy.control.rows import beside, notes_of, paths_of
from adaptive_therapy.control.words import sentences, totals
from adaptive_therapy.explorer.answers import Answer, Desk, Question
from adaptive_therapy.explorer.layout import control, layout
from adaptive_therapy.explorer.picture import DPI, HEIGHT, WIDTH
from adaptive_therapy.explorer.subject import Subject, Typed
from adaptive_therapy.support.files.tables import csv_text

DOWNLOADS = {"png": "Picture", "steps": "Time series (CSV)", "sums": "Totals (CSV)"}


class clickable(Renderer[bytes]):
    """A PNG from memory, whose clicks come back as shares of its width and height."""

    async def transform(self, value: bytes) -> Any:
        width, height = WIDTH * DPI, HEIGHT * DPI
        whole = {
            "domain": {"left": 0, "right": 1, "bottom": 0, "top": 1},
            "range": {"left": 0, "right": width, "bottom": height, "top": 0},
            "mapping": {},
        }
        return {
            "src": f"data:image/png;base64,{base64.b64encode(value).decode()}",
            "width": "100%",
            "alt": "The policy with the plan and constant MTD over it, and both against time",
            "coordmap": {"panels": [whole], "dims": {"width": width, "height": height}},
        }


class Visit:
    """One open page."""

    def __init__(self, subjects: Sequence[Subject], inputs: Inputs, session: Session) -> None:
        self.subjects, self.inputs, self.desk = subjects, inputs, Desk()
        self.asked_at = time.monotonic()
        self.question = reactive.calc(lambda: Question.read(self.subject, self.typed))
        self.task = reactive.ExtendedTask(self.desk.answer)
        self.shown: reactive.Value[Answer | None] = reactive.Value(None)
        """The latest answer that has a picture, which stays, dimmed, until there is another."""
        session.on_ended(self.desk.close)
        for effect in (self.ask, self.show, self.point):
            reactive.effect(effect)
        for k, subject in enumerate(subjects):
            if subject.presets:
                self.follow_presets(k, subject)

    @property
    def number(self) -> int:
        return int(self.inputs.subject())

    @property
    def subject(self) -> Subject:
        return self.subjects[self.number]

    @property
    def typed(self) -> Typed:
        names = enumerate(self.subject.first.parameters)
        values = {name: self.inputs[control(self.number, n)]() for n, name in names}
        return Typed(values, self.inputs[control(self.number, "start")]())

    @property
    def current(self) -> Answer | None:
        question = self.question()
        answer = self.task.result() if self.task.status() == "success" else None
        return answer if answer and answer.question is question else None

    def ask(self) -> None:
        self.asked_at, question = time.monotonic(), self.question()
        self.task.cancel()
        self.task.invoke(question)

    def show(self) -> None:
        if (answer := self.current) and answer.board:
            self.shown.set(answer)

    def point(self) -> None:
        click = self.inputs.picture_click()
        with reactive.isolate():
            seen = self.shown()
            if click and seen and seen.board and seen.question.subject is self.subject:
                place = seen.board.point(click["x"], click["y"])
                if text := self.subject.start_at(seen.board.problem, *place):
                    ui.update_text(control(self.number, "start"), value=text)

    def follow_presets(self, k: int, subject: Subject) -> None:
        chosen = self.inputs[control(k, "preset")]

        @reactive.effect
        @reactive.event(chosen, ignore_init=True)
        def fill_in() -> None:
            if preset := subject.presets.get(chosen()):
                ui.update_text(control(k, "start"), value=preset.start)
                for n, text in enumerate(preset.parameters.values()):
                    ui.update_text(control(k, n), value=text)

        @reactive.effect
        @reactive.event(self.question)
        def leave() -> None:
            preset = subject.presets.get(chosen())
            if self.subject is subject and preset and preset.parameters != self.typed.parameters:
                ui.update_select(control(k, "preset"), selected="")

    def status(self) -> Any:
        answer = self.current
        if fault := answer.fault if answer else self.question().fault:
            return ui.span(fault, class_="fault" + " stale" * (not (answer and answer.board)))
        if answer:
            return ui.span("Click on the policy to start a tumour there.", class_="current")
        reactive.invalidate_later(0.5)
        waited = time.monotonic() - self.asked_at
        text = f"{self.desk.progress or 'working'} ({waited:.0f} s)"
        return ui.span(ui.TagList(ui.tags.progress(), text) if waited > 0.5 else "", class_="stale")

    def results(self) -> Any:
        if not (answer := self.current) or not answer.runs:
            return None
        (header, *rows), asked, plan = totals(answer.runs), answer.question, answer.runs["plan"]
        table = ui.tags.table(
            ui.tags.thead(ui.tags.tr(*map(ui.tags.th, header))),
            ui.tags.tbody(*(ui.tags.tr(*map(ui.tags.td, row)) for row in rows)),
            class_="table table-sm",
        )
        return ui.TagList(
            table,
            *map(ui.p, [*sentences(plan), *(f"Note: {note}" for note in notes_of(answer.runs))]),
            ui.tags.pre(asked.subject.command(asked.problem, asked.start), id="command"),
            *(ui.download_button(key, text, class_="btn-sm") for key, text in DOWNLOADS.items()),
        )

    def taken(self) -> Answer:
        answer: Any = req(self.current)
        return answer


def app(subjects: Sequence[Subject]) -> App:
    def server(inputs: Inputs, outputs: Outputs, session: Session) -> None:
        visit = Visit(subjects, inputs, session)
        outputs(id="status")(render.ui(visit.status))
        outputs(id="results")(render.ui(visit.results))

        @clickable
        def picture() -> bytes | None:
            return seen.picture if (seen := visit.shown()) else None

        @render.download_button(filename="plan.png")
        def png() -> Iterator[bytes]:
            yield visit.taken().picture

        @render.download_button(filename="time-series.csv")
        def steps() -> Iterator[str]:
            yield csv_text(paths_of(visit.taken().runs))

        @render.download_button(filename="totals.csv")
        def sums() -> Iterator[str]:
            yield csv_text([beside(visit.taken().runs)])

    return App(layout(subjects), server)
