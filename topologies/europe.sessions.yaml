sessions:
  - address: 232.2.0.1
    source: London
    destinations: [Lisbon, Madrid, Rome, Athens, Warsaw, Stockholm, Dublin]
    bandwidth: 4Mbps
    chain: [firewall, transcoder, cache]
    resources: {transcoder: {cpu: 4}}
    value: 3
  # A market feed and its standby, which share no link.
  - address: 232.2.0.2
    source: Frankfurt
    destinations: [London, Paris, Zurich]
    bandwidth: 1Mbps
    chain: [firewall]
    max_delay: 8ms
  - address: 232.2.0.3
    source: Frankfurt
    destinations: [London, Milan]
    bandwidth: 1Mbps
    chain: [firewall]
    avoid: {sessions: [232.2.0.2]}
  - address: 232.2.0.4
    source: Oslo
    destinations: [Copenhagen, Berlin, Prague, Budapest]
    bandwidth: 2Mbps
    chain: [firewall, monitor]
    max_hops: 6
  - address: 232.2.0.5
    source: Athens
    destinations: [Barcelona, Porto, Brussels]
    bandwidth: 2Mbps
    chain: [ids, transcoder]
    resources: {transcoder: {cpu: 6}}
    avoid: {nodes: [Zurich], links: [[Athens, Rome]]}
  - address: 232.2.0.6
    source: Lyon
    destinations: [Edinburgh, Hamburg, Munich, Zagreb, Bordeaux]
    bandwidth: 1.5Mbps
