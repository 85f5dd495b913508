"""Chooses the nodes for service instances, so that the most value is admitted, at least cost.

| Module | Role |
| --- | --- |
| `search` | The entry point: which placements are planned, and when to stop |
| `estimate` | A quick guess at a placement's cost, which proposes placements and orders moves |
| `routes` | The model of a session's graph on which that guess rests |
| `trials` | Plans the requests on a placement, which alone decides; and the budget of work |
| `inventory` | The instances to be placed, their moves, and the network that results |
"""
