"""The first screen of a run: its verdicts and alerts, its figures, and where its reads went."""
