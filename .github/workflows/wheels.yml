name: Wheels

on:
  push:
    tags: ["v*"]
  pull_request:
    paths: [.github/workflows/wheels.yml, Cargo.toml, Cargo.lock, pyproject.toml]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  wheel:
    name: ${{ matrix.name }}
    runs-on: ${{ matrix.runner }}
    strategy:
      fail-fast: false
      # Each is built on its own architecture, so that the wheel can be run where it is built.
      matrix:
        include:
          - { name: linux-x86_64, runner: ubuntu-24.04, target: x86_64 }
          - { name: linux-aarch64, runner: ubuntu-24.04-arm, target: aarch64 }
          - { name: macos-x86_64, runner: macos-15-intel, target: x86_64 }
          - { name: macos-arm64, runner: macos-15, target: aarch64 }
          - { name: windows-x64, runner: windows-2025, target: x64 }
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      # One abi3 wheel serves this Python and every later one.
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: PyO3/maturin-action@v1
        with:
          target: ${{ matrix.target }}
          manylinux: "2_28"
          args: --release --locked --out dist
      - name: Install the wheel, then pack, verify and unpack a tileset
        shell: bash
        run: |
          python -m pip install dist/*.whl
          python examples/demo.py "$RUNNER_TEMP/demo"
      - name: Run the Python tests on the wheel
        shell: bash
        run: |
          python -m pip install 'pip>=25.1'
          python -m pip install --group test
          # The corpus and the outside programs are not here, and with CI unset their tests skip.
          unset CI
          export PYTHONUTF8=1
          python -m pytest --numprocesses auto --dist loadfile -m 'not slow'
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.name }}
          path: dist/*.whl
          if-no-files-found: error

  sdist:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: PyO3/maturin-action@v1
        with:
          command: sdist
          args: --out dist
      - uses: actions/upload-artifact@v4
        with:
          name: sdist
          path: dist/*.tar.gz
          if-no-files-found: error
