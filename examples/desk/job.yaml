name: The desk's pools, with defaults and a faster prepayment model
model:
  kind: hull_white
  settlement: 2025-10-14
  curve: {file: yields.csv, date: 2025-09-26}
  mean_reversion: 0.03
  volatility: 0.01
  prepayment: {kind: richard_roll, mortgage_rate: 0.063, multiplier: 1.1}
  defaults: {kind: sda, speed: 100, severity: 0, lag_months: 4}
products:
  - {kind: pool, tape: pools.csv}
measures: [oas, yield, price, effective_duration]
scenarios:
  - {name: rally, shift: -0.01, prepayment_multiplier: 1.2}
method: {tolerance: 0.00002}
