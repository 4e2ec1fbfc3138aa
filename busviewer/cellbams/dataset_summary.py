"""What `inspect` says of a dataset, and the figures that a single BAM shares with it."""

from pathlib import Path
from typing import Any

from busviewer.cellbams.checks.measures import Measures
from busviewer.cellbams.checks.survey import Assessment, assess, survey_bams
from busviewer.cellbams.format.dataset import Dataset, brief
from busviewer.cellbams.format.metadata import open_dataset
from busviewer.core.findings import tally
from busviewer.core.job import Job
from busviewer.core.units import format_share, format_size
from busviewer.files.kind import Options, Summary

NOT_GIVEN = "not given"


def examine(path: Path, options: Options, job: Job) -> tuple[Dataset, Assessment]:
    job.begin("Reading the metadata")
    dataset = open_dataset(path, job)
    survey = survey_bams(dataset, job, workers=options.threads, deep=options.deep)
    return dataset, assess(dataset, survey, job, options.genome)


def summarise(dataset: Dataset, result: Assessment) -> Summary:
    size = result.survey.listing.size if result.survey.listing else 0
    contaminated = result.contaminated_cells
    facts = [
        *metadata_facts(dataset),
        ("Lanes", brief(", ".join(lane.name for lane in dataset.lanes)) or NOT_GIVEN),
        ("Cells", f"{len(dataset.cells):,}"),
        ("Files listed", f"{len(dataset.files):,}"),
        ("BAMs found", f"{len(result.survey.reports):,} ({format_size(size)})"),
        *read_facts(result.total),
        *([("Own genome", result.genome), ("Contaminated cells", f"{contaminated:,}")] if result.genome else []),
        ("Findings", tally(result.findings) or "none"),
    ]
    data = {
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
    }
    return Summary(facts, data, result.findings, inputs=dataset.paths())


def metadata_facts(dataset: Dataset) -> list[tuple[str, str]]:
    return [
        ("Type", dataset.type or NOT_GIVEN),
        ("Version", dataset.version or NOT_GIVEN),
        ("Libraries" if len(dataset.library_ids) > 1 else "Library", ", ".join(dataset.library_ids) or NOT_GIVEN),
        ("Samples", ", ".join(dataset.sample_ids) or NOT_GIVEN),
    ]


def format_reads(measures: Measures) -> str:
    """An estimate is good to about two digits, so it shows no more."""
    return f"about {float(f'{measures.reads:.2g}'):,.0f}" if measures.sampled else f"{measures.reads:,.0f}"


def read_facts(measures: Measures) -> list[tuple[str, str]]:
    if not measures.reads:
        return []
    source = f" (from a sample of {measures.looked_at:,})" if measures.sampled else ""
    return [
        ("Reads", format_reads(measures) + source),
        ("Mapped", format_share(measures.mapped_share or 0)),
        ("Duplicates", format_share(measures.duplicate_share or 0)),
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
