sessions:
  # A live channel that needs all six services.
  - address: 232.1.1.1
    source: a
    destinations: [d, i, k, l]
    bandwidth: 2Mbps
    chain: [ids, firewall, monitor, transcoder, cache, nat]
  # A lecture, sent the other way.
  - address: 232.1.1.2
    source: l
    destinations: [a, f, i]
    bandwidth: 1.5Mbps
    chain: [firewall, transcoder]
  # A feed that must arrive quickly.
  - address: 232.1.1.3
    source: f
    destinations: [b, g, j]
    bandwidth: 1Mbps
    chain: [firewall, ids, monitor]
    max_delay: 10ms
