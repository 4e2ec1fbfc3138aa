name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

defaults:
  run:
    shell: bash

env:
  PYTHON: python

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        # An old Ubuntu, because the application needs a C library as new as the one that it was built with.
        os: [ubuntu-22.04, windows-2022, macos-15]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: make peers
      # -B, or root would own the __pycache__ folders that make writes to next.
      - if: runner.os == 'Linux'
        run: sudo .venv/bin/python -B scripts/system_libraries.py --tests
      - run: make app
      - run: make check-app
      - uses: actions/upload-artifact@v6
        with:
          name: busviewer-${{ matrix.os }}
          path: dist/busviewer-*
          if-no-files-found: error

  attach:
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v7
        with:
          path: dist
          merge-multiple: true
      - uses: softprops/action-gh-release@v3
        with:
          files: dist/*
          fail_on_unmatched_files: true
