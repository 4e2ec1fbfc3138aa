"""What `inspect` says of a dataset, and the figures that a single BAM shares with it."""

from pathlib import Path
from typing import Any

from busviewer.cellbams.checks.measures import Measures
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
    facts = [
        *metadata_facts(dataset),
        *([("Lanes", shortened(", ".join(lane.name for lane in dataset.lanes)))] if dataset.lanes else []),
        ("Cells", f"{len(dataset.cells):,}"),
        *((f"  {_group_name(each)}", _describe_yield(each)) for each in yields),
        *([("Files listed", f"{len(dataset.files):,}")] if dataset.files and dataset.has_metadata else []),
        *([("BAMs found", f"{len(result.survey.reports):,} ({format_size(size)})")] if dataset.files else []),
        *read_facts(result.total),
        *([("Own genome", result.genome), ("Contaminated cells", f"{contaminated:,}")] if result.genome else []),
        ("Findings", tally(result.findings) or "none"),
    ]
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
    return plural(counts.cells, "cell") + (f": {known}" if known else "")


def metadata_facts(dataset: Dataset) -> list[tuple[str, str]]:
    """What is not given is left out, unless the specification asks for it."""
    libraries = dataset.library_ids or list(
        dict.fromkeys(filter(None, map(dataset.library_of, dataset.cells.values())))
    )
    facts = [
        ("Type", dataset.type),
        ("Version", dataset.version),
        ("Libraries" if len(libraries) > 1 else "Library", ", ".join(libraries)),
        ("Samples", ", ".join(dataset.sample_ids)),
    ]
    given = [(label, value or NOT_GIVEN) for label, value in facts if value or dataset.form is Form.SPECIFICATION]
    return given + ([("Metrics", shortened(", ".join(dataset.tables)))] if dataset.tables else [])


def format_reads(measures: Measures) -> str:
    """An estimate is good to about two digits, so it shows no more."""
    return f"about {float(f'{measures.reads:.2g}'):,.0f}" if measures.sampled else f"{measures.reads:,.0f}"


def read_facts(measures: Measures) -> list[tuple[str, str]]:
    if not measures.reads:
        return []
    source = f" (from a sample of {measures.looked_at:,})" if measures.sampled else ""
    return [
        ("Reads", format_reads(measures) + source),
        ("Mapped", format_percentage(measures.mapped_share or 0)),
        ("Duplicates", format_percentage(measures.duplicate_share or 0)),
    ]


def read_data(measures: Measures | None) -> dict[str, Any]:
    """Null where no reads could be looked at."""
    return {
        "sampled": measures and measures.sampled,
        "numReadsLookedAt": measures and measures.looked_at,
        "numReads": measures and round(measures.reads),
        "mappedShare": measures and measures.mapped_share,
        "duplicateShare": measures and measures.duplicate_share,
    }
