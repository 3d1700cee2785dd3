"""From a gesture to its answer in Chromium: a table of docs/performance.md. It takes two minutes.

With a file's name, it takes the README's screenshot instead.
"""

import statistics
import sys
import time
from collections.abc import Callable
from functools import partial

from browsing import Visitor, browser, serving

SPOTS = [(0.2 + 0.02 * k, 0.62 - 0.04 * (k * 3 % 7)) for k in range(7)]
"""Clicks scattered over the policy, as fractions of the picture from its left and its top."""


def median_wait(
    visitor: Visitor,
    gestures: list[Callable[[], object]],
    after_each: Callable[[], object] = lambda: None,
) -> str:
    """Time each gesture until its answer is shown, and give the median and the longest."""
    seconds = []
    for gesture in gestures:
        with visitor.asking():
            began = time.perf_counter()
            gesture()
        seconds.append(time.perf_counter() - began)
        after_each()
    return f"{statistics.median(seconds):.2f} (at most {max(seconds):.2f})"


def waits(visitor: Visitor) -> list[str]:
    """Time clicks, then typing the starts that those gave, then typing new values of d_max."""
    start = visitor.field("Start")
    texts: list[str] = []
    clicks = [partial(visitor.click, *spot) for spot in SPOTS]
    clicked = median_wait(visitor, clicks, after_each=lambda: texts.append(start.input_value()))
    typed = median_wait(visitor, [partial(start.fill, text) for text in texts])
    doses = [partial(visitor.field("d_max").fill, f"1.{n}") for n in range(1, 6)]
    return [clicked, typed, median_wait(visitor, doses)]


def main() -> None:
    with serving() as address, browser() as chromium:
        visitor = Visitor(chromium, address)
        if sys.argv[1:]:
            with visitor.asking():
                visitor.field("Preset").select_option("Figure 6(c)")
            visitor.page.screenshot(path=sys.argv[1])
            return
        print("| Model | A click | A typed start | A typed d_max |\n| --- | ---: | ---: | ---: |")
        for k, name in enumerate(visitor.field("Model").locator("option").all_inner_texts()):
            if k > 0:  # the page opens on the first
                with visitor.asking():
                    visitor.field("Model").select_option(name)
            print(f"| {name} | {' | '.join(waits(visitor))} |", flush=True)


if __name__ == "__main__":
    main()
