"""The summary that `inspect` prints for a dataset, and the parts of it that are also used for a single BAM."""

from pathlib import Path
from typing import Any

from busviewer.cellbams.checks.measures import ReadMetrics
from busviewer.cellbams.checks.survey import Assessment, assess, survey_bams
from busviewer.cellbams.checks.yields import Yield, count_yields
from busviewer.cellbams.format.dataset import Dataset, shortened
from busviewer.cellbams.format.forms import Form
from busviewer.cellbams.format.open_dataset import open_dataset
from busviewer.core.findings import tally
from busviewer.core.job import Job
from busviewer.core.units import format_percentage, format_size, plural
from busviewer.files.kind import Options, Summary

NOT_GIVEN = "not given"
_YIELD_KEYS = ("condition", "cellCall", "numCells", "numHighQuality", "numDropouts", "numOther")


def check_dataset(path: Path, options: Options, job: Job) -> tuple[Dataset, Assessment]:
    job.begin("Reading the metadata")
    dataset = open_dataset(path, job)
    survey = survey_bams(dataset, job, workers=options.threads, deep=options.deep)
    return dataset, assess(dataset, survey, job, options.genome)


def summarise(dataset: Dataset, result: Assessment) -> Summary:
    size = result.survey.listing.size if result.survey.listing else 0
    contaminated, yields = result.contaminated_cells, count_yields(dataset)
    facts = metadata_facts(dataset)
    if dataset.lanes:
        facts.append(("Lanes", shortened(", ".join(lane.name for lane in dataset.lanes))))
    facts.append(("Cells", f"{len(dataset.cells):,}"))
    facts += [(f"  {_group_name(each)}", _describe_yield(each)) for each in yields]
    if dataset.files and dataset.has_metadata:
        facts.append(("Files listed", f"{len(dataset.files):,}"))
    if dataset.files:
        facts.append(("BAMs found", f"{len(result.survey.reports):,} ({format_size(size)})"))
    facts += read_facts(result.total)
    if result.genome:
        facts += [("Own genome", result.genome), ("Contaminated cells", f"{contaminated:,}")]
    facts.append(("Findings", tally(result.findings) or "none"))
    data = {
        "form": dataset.form.name.lower().replace("_", "-"),
        "type": dataset.type,
        "version": dataset.version,
        "libraryIds": dataset.library_ids,
        "sampleIds": dataset.sample_ids,
        "lanes": [{**lane.fields, "flowcell": lane.flowcell, "lane": lane.number} for lane in dataset.lanes],
        "numCells": len(dataset.cells),
        "numFiles": len(dataset.files),
        "numBams": len(result.survey.reports),
        "bytes": size,
        **read_data(result.total if result.measures else None),
        "genome": result.genome,
        "genomes": result.genomes,
        "numContaminatedCells": contaminated if result.genome else None,
        "metricsTables": dataset.tables,
        "metrics": list(dataset.metrics),
        "conditions": [dict(zip(_YIELD_KEYS, each, strict=True)) for each in yields],
    }
    return Summary(facts, data, result.findings, inputs=dataset.paths())


def _group_name(counts: Yield) -> str:
    return shortened(", ".join(filter(None, (counts.condition or "no condition", counts.cell_call))), 40)


def _describe_yield(counts: Yield) -> str:
    parts = ((counts.high_quality, "of high quality"), (counts.dropouts, "dropped out"), (counts.rest, "other"))
    known = ", ".join(f"{number:,} {words}" for number, words in parts if number is not None)
    cells = plural(counts.cells, "cell")
    return f"{cells}: {known}" if known else cells


def metadata_facts(dataset: Dataset) -> list[tuple[str, str]]:
    """The labelled values from the metadata. A missing one is left out, unless the specification requires it."""
    libraries = dataset.library_ids
    if not libraries:
        libraries = list(dict.fromkeys(filter(None, map(dataset.library_of, dataset.cells.values()))))
    facts = [
        ("Type", dataset.type),
        ("Version", dataset.version),
        ("Libraries" if len(libraries) > 1 else "Library", ", ".join(libraries)),
        ("Samples", ", ".join(dataset.sample_ids)),
    ]
    given = [(label, value or NOT_GIVEN) for label, value in facts if value or dataset.form is Form.SPECIFICATION]
    if dataset.tables:
        given.append(("Metrics", shortened(", ".join(dataset.tables))))
    return given


def format_reads(measures: ReadMetrics) -> str:
    """Format the number of reads. An estimate is shown with only two significant digits, which is its precision."""
    return f"about {float(f'{measures.reads:.2g}'):,.0f}" if measures.sampled else f"{measures.reads:,.0f}"


def read_facts(measures: ReadMetrics) -> list[tuple[str, str]]:
    if not measures.reads:
        return []
    source = f" (from a sample of {measures.reads_examined:,})" if measures.sampled else ""
    return [
        ("Reads", format_reads(measures) + source),
        ("Mapped", format_percentage(measures.mapped_fraction or 0)),
        ("Duplicates", format_percentage(measures.duplicate_fraction or 0)),
    ]


def read_data(measures: ReadMetrics | None) -> dict[str, Any]:
    """The JSON keys about reads. They are all null if no reads could be examined."""
    if measures is None:
        return dict.fromkeys(("sampled", "numReadsLookedAt", "numReads", "mappedShare", "duplicateShare"))
    return {
        "sampled": measures.sampled,
        "numReadsLookedAt": measures.reads_examined,
        "numReads": round(measures.reads),
        "mappedShare": measures.mapped_fraction,
        "duplicateShare": measures.duplicate_fraction,
    }
