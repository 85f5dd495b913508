"""Runs Oktopus on an emulated network: Mininet, Open vSwitch and VNF processes.

Start at emulation.py, which is `oktopus emulate`, or at testbed.py, which tests and benchmarks use.
Each part imports only from the lines below its own:

    emulation, machine_checks   the work of `oktopus emulate` and `oktopus doctor`
    measurement, prompt         the two stages of a run: streams, and then Mininet's prompt
    reports/                    the results, as data and as text
    traffic/                    sending streams, and counting what arrives
    testbed, requirements       a running network; what the machine must have for one
    controllers/, network/      the controller; the switches, hosts, links and VNFs
    sandbox/, waiting           private Linux namespaces; polling
"""
