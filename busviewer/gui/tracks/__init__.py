"""The views of a BBM track."""
