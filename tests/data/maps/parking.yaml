name: parking
environment:
  min: [0, 0]
  max: [3, 2]
  obstacles:
    - type: box
      center: [1.5, 0.5]
      size: [0.25, 1]
    - type: sphere
      center: [2, 1.625]
      size: [0.125]
robots:
  - type: unicycle1_v0
    start: [0.5, 0.5, 0]
    goal: [2.5, 0.5, -1.5]
