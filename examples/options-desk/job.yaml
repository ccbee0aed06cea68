# An invented book on two invented shares. Run it with: quasipath value job.yaml
name: An options desk
model:
  kind: black_scholes
  valuation_date: 2026-01-15
  day_count: act/365f
  rate: {date: 2026-01-15, zero_rates: {3M: 0.038, 1Y: 0.036, 2Y: 0.035}}
  spot: [100, 42]
  volatility:
    - {until: [2026-06-19, 2026-12-18], values: [0.28, 0.24]}
    - 0.35
  correlation: 0.4
  dividends:
    - {time: 2026-05-08, amount: 1.2, asset: 0}
products:
  - {kind: trades, file: trades.csv, assets: [ACME, BOLT]}
measures: [price, market_value, market_value_change, delta, gamma, vega, rho, theta]
scenario_measures: [market_value_change, delta]
scenarios:
  - {spot_shift: -0.1}
  - {spot_shift: 0.1}
  - {volatility_shift: 0.05}
  - {shift: 0.01}
  - {name: crash, spot_shift: -0.25, volatility_shift: 0.15}
method: {paths: 32768}
