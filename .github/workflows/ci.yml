name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # .ci/run also installs from the checkout's git URL
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: bash .ci/run
