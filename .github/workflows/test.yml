name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

env:
  PYTHON: python

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, windows-2022, macos-15]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: make peers
      # -B, or root would own the __pycache__ folders that make writes to next.
      - if: runner.os == 'Linux'
        run: sudo .venv/bin/python -B scripts/system_libraries.py --tests
      - run: make test
      - if: runner.os == 'Linux'
        run: make lint
      - run: make check-install
