sessions:
  - address: 232.1.1.1
    source: s1
    destinations: [s3, s4]
    bandwidth: 1Mbps
    chain: [firewall, ids]
