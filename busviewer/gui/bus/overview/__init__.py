"""The first screen of a run: its verdicts, alerts and metrics, and where its reads went."""
