name: ci

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # The upgrade test runs release 0.1.0.
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      # As root, since it installs Debian packages and makes network namespaces.
      - run: |
          sudo git config --system --add safe.directory '*'
          sudo env "PATH=$PATH" .ci/run

  binary:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: denoland/setup-deno@v2
        with:
          deno-version: 2.9.6
      - run: deno task compile
      - run: deno task smoke dist/swle
      - if: runner.os == 'Linux'
        run: deno task compile --target all
      - if: runner.os == 'Linux'
        uses: actions/upload-artifact@v4
        with:
          name: swle
          path: dist/swle-*

  image:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - run: |
          docker build -f deploy/Dockerfile -t swle .
          cd deploy && mkdir cluster && export SWLE_USER="$(id -u):$(id -g)"
          docker compose run --rm cli init . --hosts replica-0,replica-1,replica-2,replica-3
          docker compose up --detach
          docker compose run --rm cli put greeting hello
          docker compose run --rm -T cli get greeting | grep hello
          docker compose down
