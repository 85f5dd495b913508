# A studio feeds two screens and two phones, through boxes that know nothing of Oktopus. The links to
# the phones' cell are too thin for the full stream. No single link holds the network together.
nodes:
  studio: {latitude: 50.0, longitude: 4.0, hosts: [camera]}
  core:
    latitude: 51.5
    longitude: 7.0
    hosts: []
    services:
      firewall:
        engine: nftables
        port: 4
        return_port: 5
        settings:
          rules:
            - {action: accept, protocol: udp, destination_port: 5000-5010}
          default: drop
  campus: {latitude: 48.5, longitude: 7.0, hosts: [wall, lobby]}
  edge:
    latitude: 50.0
    longitude: 10.0
    hosts: []
    services:
      transcoder: {engine: ffmpeg}
  cell: {latitude: 50.0, longitude: 13.0, hosts: [phone, tablet]}
links:
  - {between: [studio, core], capacity: 100Mbps}
  - {between: [studio, campus], capacity: 100Mbps}
  - {between: [core, campus], capacity: 100Mbps}
  - {between: [core, edge], capacity: 100Mbps}
  - {between: [campus, edge], capacity: 100Mbps}
  - {between: [edge, cell], capacity: 1Mbps}
  - {between: [campus, cell], capacity: 1Mbps}
