# Invented: one hill, listed in each direction of travel.
schema: https://railtoolkit.org/schema/running-path.json
schema_version: "2024.07"
paths:
  - id: down
    points_of_interest:
      - {position: 1500, label: Bridge, measure: front}
    characteristic_sections:
      - {position: 5000, speed: 120, resistance: 0}
      - {position: 3000, resistance: -10}
      - {position: 1000, speed: 60}
      - {position: 0, speed: 30}
  - id: up
    characteristic_sections:
      - {position: 0, speed: 60, resistance: 10}
      - {position: 1000, speed: 120}
      - {position: 3000, resistance: 0}
      - {position: 5000, speed: 30}
