"""Plans for users' models: a table of docs/performance.md. It takes about six minutes."""

import argparse
import sys
from importlib.util import find_spec

from measuring import measure
from run import case, coarsest


def show(what: str, seconds: float, ratio: str = "") -> None:
    print(f"| {what} | {seconds:.3g} | {ratio} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", help="a table for lotka-volterra, with the column PatientId")
    patients = parser.parse_args().patients

    print("| What | Seconds | Ratio |\n| --- | ---: | ---: |")
    found = case("model_plans")
    show("A logit solve of the base game", found["logit"])
    for name, seconds in found["plans"].items():
        show(f"`plan`, {name}", seconds, f"{seconds / found['logit']:.2f} of that")
    if find_spec("hj_reachability"):
        ours, (size, peer) = case("carrere", 0), coarsest("carrere", (101, 201, 301))
        show(
            f"hj_reachability on carrere, {size} x {size}, error {peer['error']:.0e}",
            peer["seconds"],
        )
        ratio = f"{peer['seconds'] / ours['seconds']:.0f} times faster"
        show(f"`plan` on the same, error {ours['error']:.0e}", ours["seconds"], ratio)
    if patients:
        command = ("plan", patients, "--model", "lotka-volterra", "--id", "PatientId")
        whole = measure(sys.executable, "-m", "adaptive_therapy", *command)
        show("The table of patients, whole process", whole["seconds"])


if __name__ == "__main__":
    main()
