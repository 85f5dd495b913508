sessions:
  # The screens get the stream as it is sent, and the phones a small one.
  - address: 232.1.1.1
    source: camera
    source_ip: 10.0.0.1
    bandwidth: 3Mbps
    chain: [firewall]
    destinations: [wall, lobby]
    branches:
      - {chain: [{service: transcoder, bandwidth: 500kbps}], destinations: [phone, tablet]}
