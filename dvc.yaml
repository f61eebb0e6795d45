# The daily pipeline: `headrace run` and `dvc repro` both follow it.
# Headrace keeps this file in step with params.yaml and its own version until you edit it; from then on it is yours.
# Delete it to get Headrace's back.
# seal: 22e3d83a6e352203
stages:
  ingest:
    cmd: headrace ingest --params params.yaml --out data/series
    deps:
      - data/raw
    params:
      - params.yaml: [delivery_day, series, market, plant, scenarios, lattice]
      - data/code.yaml: [ingest]
    outs: [data/series]
  scenarios:
    cmd: headrace scenarios --params params.yaml --series data/series --out data/scenarios
    deps:
      - data/series
    params:
      - params.yaml: [delivery_day, seed, market, plant, scenarios]
      - data/code.yaml: [scenarios]
    outs: [data/scenarios]
  lattice:
    cmd: headrace lattice --params params.yaml --series data/series --out data/lattice
    deps:
      - data/series
    params:
      - params.yaml: [delivery_day, seed, market, plant, lattice, futures]
      - data/code.yaml: [lattice]
    outs: [data/lattice]
  water-values:
    cmd: headrace water-values --params params.yaml --series data/series --lattice data/lattice/lattice.json --out data/water_values
    deps:
      - data/series
      - data/lattice/lattice.json
    params:
      - params.yaml: [delivery_day, seed, market, plant, water_values]
      - data/code.yaml: [water-values]
    outs: [data/water_values]
  bid:
    cmd: headrace bid --params params.yaml --series data/series --scenarios data/scenarios/reduced.parquet --full data/scenarios/full.parquet --cuts data/water_values/cuts.json --out data/bids
    deps:
      - data/series
      - data/scenarios/reduced.parquet
      - data/scenarios/full.parquet
      - data/water_values/cuts.json
    params:
      - params.yaml: [delivery_day, seed, market, plant, bidding]
      - data/code.yaml: [bid]
    outs: [data/bids]
  orders:
    cmd: headrace orders --params params.yaml --bids data/bids --out data/orders
    deps:
      - data/bids
    params:
      - params.yaml: [delivery_day, seed, market, plant, title, synthetic, bidding, orders]
      - data/code.yaml: [orders]
    outs: [data/orders]
  evaluate:
    cmd: headrace evaluate --params params.yaml --series data/series --scenarios data/scenarios/test.parquet --cuts data/water_values/cuts.json --bids data/bids --out data/evaluation
    deps:
      - data/series
      - data/scenarios/test.parquet
      - data/water_values/cuts.json
      - data/bids
    params:
      - params.yaml: [delivery_day, seed, market, plant, bidding, evaluation]
      - data/code.yaml: [evaluate]
    outs: [data/evaluation]
  hedge:
    cmd: headrace hedge --params params.yaml --series data/series --lattice data/lattice/lattice.json --cuts data/water_values/cuts.json --out data/hedge
    deps:
      - data/series
      - data/lattice/lattice.json
      - data/water_values/cuts.json
    params:
      - params.yaml: [delivery_day, seed, market, plant, hedge, futures]
      - data/code.yaml: [hedge]
    outs: [data/hedge]
  report:
    cmd: headrace report --params params.yaml --data data --out data/report
    deps:
      - data/series
      - data/scenarios
      - data/lattice
      - data/water_values
      - data/bids
      - data/orders
      - data/evaluation
      - data/hedge
      - data/context.json
    params:
      - params.yaml:
      - data/code.yaml: [report]
    outs: [data/report]
metrics:
  - data/series/summary.json
  - data/scenarios/summary.json
  - data/lattice/summary.json
  - data/water_values/summary.json
  - data/bids/summary.json
  - data/orders/summary.json
  - data/evaluation/summary.json
  - data/hedge/summary.json
