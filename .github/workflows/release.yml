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
        os: [ubuntu-22.04, windows-2022, macos-14]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make peers
      - if: runner.os == 'Linux'
        run: sudo .venv/bin/python scripts/system_libraries.py --tests
      - run: make app
      - run: make check-app
      - uses: actions/upload-artifact@v4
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
      - uses: actions/download-artifact@v4
        with:
          path: dist
          merge-multiple: true
      - uses: softprops/action-gh-release@v2
        with:
          files: dist/*
          fail_on_unmatched_files: true
