# Invented: two power cars and two coaches.
schema: https://railtoolkit.org/schema/rolling-stock.json
schema_version: "2022.05"
trains:
  - {name: Invented, id: set, formation: [power, coach, coach, power]}
vehicles:
  - id: power
    name: Power car
    vehicle_type: traction unit
    length: 20
    mass: 70
    mass_traction: 50
    speed_limit: 200
    rotation_mass: 1.1
    base_resistance: 2.5
    rolling_resistance: 1.5
    air_resistance: 5
    tractive_effort: [[0, 150000], [80, 150000], [200, 60000]]
  - id: coach
    name: Coach
    vehicle_type: passenger
    length: 25
    mass: 40
    load_limit: 5
    speed_limit: 160
    rotation_mass: 1.05
    base_resistance: 1.8
    rolling_resistance: 0.6
    air_resistance: 3
