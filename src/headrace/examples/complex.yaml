# A large Alpine scheme, sized like the second plant of Abgottspon (2015), appendix A.2: 195 Mm³ of storage, which is
# a quarter of the yearly inflow, 1,125 MW of turbines and 424 MW of pumps.
# The layout is invented and the series are SYNTHETIC.
format: 1
title: Large Alpine scheme
synthetic: true
delivery_day: 2024-10-03  # The day to bid for. The series reach to 2025-04-30.
seed: 1

series:  # Paths are relative to this file.
  spot: {file: data/raw/synthetic_prices.csv}
  glacier: {file: data/raw/synthetic_glacier.csv}
  valley: {file: data/raw/synthetic_valley.csv}

market:
  timezone: Europe/Zurich
  price: spot
  # reserve_price: 20  # Remove the first # to let the three qualified turbines earn this, in EUR per MW and hour.

plant:
  reservoirs:  # From the highest to the lowest. Each `scale` is the reservoir's share of a river.
    high_lake: {max_mm3: 57, start_mm3: 48, spills_to: main_lake, inflow: {series: glacier, scale: 0.2}}
    main_lake: {max_mm3: 90, start_mm3: 78, spills_to: side_lake, inflow: {series: glacier, scale: 0.45}}
    east_lake: {max_mm3: 24, start_mm3: 20, spills_to: east_pond, inflow: {series: glacier, scale: 0.2}}
    side_lake: {max_mm3: 24, start_mm3: 19, spills_to: gorge, inflow: {series: glacier, scale: 0.15}}
    intake: {kind: balancing, max_mm3: 0.1, start_mm3: 0.05, spills_to: gorge, inflow: {series: valley, scale: 0.1}}
    east_pond: {kind: balancing, max_mm3: 0.3, start_mm3: 0.15, spills_to: meadow, inflow: {series: valley, scale: 0.2}}
    gorge: {kind: balancing, max_mm3: 0.8, start_mm3: 0.4, spills_to: forest, inflow: {series: valley, scale: 0.4}}
    meadow: {kind: balancing, max_mm3: 0.2, start_mm3: 0.1, spills_to: tailwater, inflow: {series: valley, scale: 0.15}}
    forest: {kind: balancing, max_mm3: 0.2, start_mm3: 0.1, spills_to: tailwater, inflow: {series: valley, scale: 0.15}}
    tailwater: {kind: balancing, max_mm3: 0.4, start_mm3: 0.2}
  turbines:  # A curve lists [flow in m³/s, power in MW]. `reserve_mw` is the secondary reserve that a unit may offer.
    high_1: {from: high_lake, to: main_lake, curve: [[43.6, 150]], min_mw: 45}
    high_2: {from: high_lake, to: main_lake, curve: [[43.6, 150]], min_mw: 45}
    link: {from: main_lake, to: side_lake, curve: [[17.9, 20]]}
    main_1: {from: main_lake, to: gorge, curve: [[19.4, 100]], min_mw: 10, reserve_mw: 40}
    main_2: {from: main_lake, to: gorge, curve: [[17.4, 90]], min_mw: 9, reserve_mw: 35}
    side: {from: side_lake, to: gorge, curve: [[24.7, 100]]}
    east: {from: east_lake, to: east_pond, curve: [[14, 60]]}
    brook: {from: east_pond, to: meadow, curve: [[14.5, 25]]}
    meadow: {from: meadow, to: tailwater, curve: [[15.4, 70]]}
    gorge_1: {from: gorge, to: tailwater, curve: [[30.8, 180]], min_mw: 18, reserve_mw: 60}
    gorge_2: {from: gorge, to: forest, curve: [[31, 80]]}
    forest: {from: forest, to: tailwater, curve: [[30.6, 100]]}
  pumps:  # A `min_mw` equal to `power_mw` means on or off. Only high_pump_3 can vary its load.
    high_pump_1: {from: main_lake, to: high_lake, flow_m3s: 17.9, power_mw: 80, min_mw: 80}
    high_pump_2: {from: main_lake, to: high_lake, flow_m3s: 17.9, power_mw: 80, min_mw: 80}
    high_pump_3: {from: main_lake, to: high_lake, flow_m3s: 22.3, power_mw: 100, min_mw: 60}
    side_pump_1: {from: gorge, to: side_lake, flow_m3s: 9.5, power_mw: 50, min_mw: 50}
    side_pump_2: {from: gorge, to: side_lake, flow_m3s: 9.5, power_mw: 50, min_mw: 50}
    east_pump: {from: east_pond, to: east_lake, flow_m3s: 4.3, power_mw: 24, min_mw: 24}
    intake_pump: {from: intake, to: main_lake, flow_m3s: 3, power_mw: 10, min_mw: 10}
    forest_pump: {from: tailwater, to: forest, flow_m3s: 7, power_mw: 30, min_mw: 30}
  exclusive:  # Units that share a penstock never pump and generate together.
    - [[high_pump_1, high_pump_2, high_pump_3], [high_1, high_2]]
    - [[side_pump_1, side_pump_2], [side]]
    - [[east_pump], [east]]

bidding:
  follow_commitment: true  # Plan no imbalance: leave the commitment only where it cannot be kept.

# The sizes below are much smaller than the defaults, so that a run is quick.
scenarios:
  horizon_days: 2
  count: 500  # Price and inflow paths.
  reduced: 30  # Those that the bids are made on.
  test_count: 200  # Fresh ones that the bids are judged on.

lattice:
  horizon_days: 364  # How far the water values look ahead.
  stage_days: 2
  price_states: 2
  outcomes: 2  # Inflow outcomes in each price state.
