"""`akck paper`."""

import argparse

from akck_jax.paper.report import write_report


def run(args: argparse.Namespace) -> None:
    for omission in write_report(args.out):
        print(omission)
    print(f"Open {args.out / 'index.html'}")
