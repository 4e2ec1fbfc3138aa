"""Names for a run's ECs, from whichever of its side files could be read."""

from dataclasses import dataclass, field

import numpy as np

from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.ec_map import EcMap
from busviewer.bus.side_files.loader import Loader
from busviewer.bus.side_files.t2g import Gene, read_t2g
from busviewer.core.findings import Finding
from busviewer.core.units import plural


@dataclass(frozen=True)
class Annotation:
    ec_map: EcMap | None = None
    transcripts: list[str] = field(default_factory=list)
    genes: dict[str, Gene] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    gene_ids: list[str] = field(default_factory=list)  # the columns of a matrix

    @property
    def has_genes(self) -> bool:
        return self.ec_map is not None and bool(self.transcripts and self.genes)

    def transcripts_of(self, ec: int) -> list[str] | None:
        """The names of an EC's transcripts, or None if matrix.ec lacks the EC.

        An unnamed transcript is given as its number.
        """
        if self.ec_map is None or (row := int(self.ec_map.rows(np.array([ec]))[0])) < 0:
            return None
        names = self.transcripts
        return [
            names[number] if number < len(names) else f"#{number}" for number in self.ec_map.transcripts(row).tolist()
        ]

    def genes_of(self, transcripts: list[str]) -> list[Gene]:
        """The distinct genes of these transcripts. A transcript that is not in the t2g is treated as its own gene."""
        return list(dict.fromkeys(self.genes.get(name) or Gene(name, name) for name in transcripts))


def load_annotation(loader: Loader, ec_map: EcMap | None) -> Annotation:
    transcripts = loader.load(kallisto.TRANSCRIPTS, kallisto.read_names)
    t2g = loader.load(kallisto.T2G, lambda path, job: read_t2g(path, job, transcripts or ()))
    if ec_map and transcripts is not None and ec_map.highest_transcript >= len(transcripts):
        message = (
            f"This file lists {plural(len(transcripts), 'transcript')}, but {ec_map.path.name} refers to number "
            f"{ec_map.highest_transcript:,}. The two files are from different runs, or this one is cut short."
        )
        loader.warn(
            kallisto.TRANSCRIPTS, "missing-transcript", message, "Use the two files that kallisto wrote together."
        )
    if t2g is None:
        return Annotation(ec_map, transcripts or [], {}, loader.findings)
    findings = [*loader.findings, *t2g.findings]
    return Annotation(ec_map, transcripts or [], t2g.by_transcript, findings, [gene.id for gene in t2g.genes])
