# Four switches in a ring. The firewall runs twice, so either instance can stand in for the other.
#
#   s1 ---- s2   firewall
#   |        |
#   s4 ---- s3   ids
#   firewall
nodes:
  s1: {}
  s2: {services: [firewall]}
  s3: {services: [ids]}
  s4: {services: [firewall]}
links:
  - {between: [s1, s2], capacity: 100Mbps}
  - {between: [s2, s3], capacity: 100Mbps}
  - {between: [s3, s4], capacity: 100Mbps}
  - {between: [s4, s1], capacity: 100Mbps}
