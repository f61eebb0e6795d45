# An Alpine pumped-storage plant. The plant is invented and the series are SYNTHETIC.
# To plan your own plant: point `series` at your files, describe it under `plant`, and delete `synthetic`.
format: 1
title: Alpine pumped storage
synthetic: true
delivery_day: 2024-06-13  # The day to bid for. The series reach to 2025-04-30.
seed: 1

series:  # Paths are relative to this file. Add `column`, `timezone` or `unit` where a file needs them.
  spot: {file: data/raw/synthetic_prices.csv}
  glacier: {file: data/raw/synthetic_glacier.csv}
  valley: {file: data/raw/synthetic_valley.csv}

market:
  timezone: Europe/Zurich
  price: spot  # Add `forecast` and `forward_curve` to use your own; otherwise both come from history.
  imbalance_spread_eur_mwh: 6  # What each MWh off the commitment costs.

plant:
  reservoirs:
    lake:
      max_mm3: 80
      start_mm3: 20  # The volume when the delivery day begins.
      spills_to: basin
      inflow: {series: glacier}
    basin:
      kind: balancing  # It only shifts water between hours, so it has no water value.
      max_mm3: 0.3
      start_mm3: 0.15
      inflow: {series: valley}
  turbines:  # A curve lists [flow in m³/s, power in MW], from the best efficiency to full load.
    francis: {from: lake, to: basin, curve: [[14, 60], [18, 75]]}
    pelton_1: {from: basin, curve: [[8, 64], [10, 79]], min_mw: 8}  # Without `to`, the water leaves the system.
    pelton_2: {from: basin, curve: [[8, 64], [10, 79]], min_mw: 8}
  pumps:  # A `min_mw` equal to `power_mw` means on or off.
    pump_1: {from: basin, to: lake, flow_m3s: 4, power_mw: 22, min_mw: 22}
    pump_2: {from: basin, to: lake, flow_m3s: 4, power_mw: 22, min_mw: 22}
  exclusive:  # The pumps and the Francis turbine share one penstock.
    - [[pump_1, pump_2], [francis]]

bidding:
  follow_commitment: true  # Plan no imbalance: leave the commitment only where it cannot be kept.

# The sizes below are smaller than the defaults, so that a run is quick. Delete them for real work.
scenarios:
  count: 1000  # Price and inflow paths over the next four days.
  reduced: 100  # Those that the bids are made on.
  test_count: 500  # Fresh ones that the bids are judged on.

lattice:
  horizon_days: 364  # How far the water values look ahead.
  stage_days: 4
  price_states: 6
  outcomes: 5  # Inflow outcomes in each price state.
