"""`pvsense convert`: a tracer's file as the curves CSV."""

import click

from pvsense.model.module import Module
from pvsense_host.modules import optional_module_option
from pvsense_host.readers import CurveFile, ReaderOptions, reader_options
from pvsense_host.readers.export import write_samples, write_summaries


@click.command()
@click.argument("file", type=click.Path(exists=True, allow_dash=True))
@optional_module_option
@click.option("--summary", is_flag=True, help="A row for each curve, to check how the file was read.")
@click.option(
    "--format",
    "output_format",
    type=click.Choice(["table", "csv", "jsonl"]),
    help="Form of the results.  [default: csv; table with --summary]",
)
@reader_options
def command(
    file: str, module: Module | None, summary: bool, output_format: str | None, reader: ReaderOptions
) -> None:
    """Write a tracer's FILE, or a folder of them, as the curves CSV.

    Takes text in any usual layout, encoding and number format, gzip, zip, xlsx and JSON. No sample is
    dropped or reordered. With --module, curves that cannot be that module's are called out.
    """
    with CurveFile(file, reader, module) as curves:
        if summary:
            write_summaries(curves, output_format or "table")
        else:
            write_samples(curves, output_format or "csv")
