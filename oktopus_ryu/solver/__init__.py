"""Finds a distribution graph for each request, and decides which requests are admitted.

| Module | Role |
| --- | --- |
| `placement` | Chooses the nodes for service instances, by planning the requests on each choice |
| `planner` | The entry point: takes a request through an algorithm, the verifier and the ledger |
| `admission` | Rearranging and priced admission, and the explanation of a refusal |
| `registry`, `plugins` | Algorithms by name, and the loading of a user's own |
| `verifier` | Checks every graph, independently of the algorithm that made it |
| `algorithms` | The built-in algorithms |
| `algorithm` | The interface that they implement |
| `problem`, `stage_rates` | Their input: one request, and the capacity that is left for it |
| `compiling` | How the inner loops of all these are compiled |
"""
