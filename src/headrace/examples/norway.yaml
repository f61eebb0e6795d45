# A Nordic cascade: a seasonal lake above a small pond. The plant is invented and the series are SYNTHETIC.
# To plan your own plant: point `series` at your files, describe it under `plant`, and delete `synthetic`.
format: 1
title: Nordic cascade
synthetic: true
delivery_day: 2024-10-10  # The day to bid for. The series reach to 2025-04-30.
seed: 1

series:  # Paths are relative to this file. Add `column`, `timezone` or `unit` where a file needs them.
  spot: {file: data/raw/synthetic_prices.csv}
  river: {file: data/raw/synthetic_river.csv}

market:
  timezone: Europe/Oslo
  price: spot  # Add `forecast` and `forward_curve` to use your own; otherwise both come from history.
  imbalance_spread_eur_mwh: 6  # What each MWh off the commitment costs.

plant:
  reservoirs:
    lake:
      max_mm3: 160
      start_mm3: 120  # The volume when the delivery day begins.
      spills_to: pond
      inflow: {series: river, scale: 0.45}  # The lake's share of the river.
    pond:
      kind: balancing  # It only shifts water between hours, so it has no water value.
      max_mm3: 2
      start_mm3: 1
      inflow: {series: river, scale: 0.5}
  turbines:  # A curve lists [flow in m³/s, power in MW], from the best efficiency to full load.
    upper: {from: lake, to: pond, curve: [[15, 36], [20, 47], [24, 55]]}
    lower_1: {from: pond, curve: [[20, 50], [26, 64], [30, 72]]}  # Without `to`, the water leaves the system.
    lower_2: {from: pond, curve: [[16, 39.5], [21, 51], [24, 57]]}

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
