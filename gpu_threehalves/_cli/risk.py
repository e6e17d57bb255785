"""`threehalves risk`: a book's value and Greeks in money, on one screen."""

import argparse

from .._pricing.risk import risk
from . import inputs
from .output import emit, table_writer


def run(options: argparse.Namespace) -> int:
    write = table_writer(options.out, "--out") if options.out else None
    given = inputs.Inputs(options)
    book, buckets, others = given.book(), given.buckets(), given.alternatives()
    with inputs.connected_engine(options) as engine:
        settings = {**inputs.sampling(options), "engine": engine, "progress": inputs.wants_progress()}
        report = risk(given.model, book, buckets=buckets, alternatives=others, **settings)
    emit(options.format, report._listing, str(report))
    if write:
        write(report._listing, report._sheets())
    return 0
