name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      # Tests that need real data, Slurm or another reader of our files skip here, and say so.
      - run: sudo apt-get update && sudo apt-get install -y samtools bcftools minimap2
      - run: scripts/test
      - run: scripts/test-lowest
