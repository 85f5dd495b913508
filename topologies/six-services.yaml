# Twelve switches and six services. The services do not lie in the order of the chains, so streams
# double back: one link or node carries the same stream in several classes. Every service runs on
# two nodes, and no single link holds the network together.
nodes:
  a: {latitude: 50.0, longitude: 2.0}
  b: {latitude: 51.5, longitude: 5.0, services: [firewall]}
  c: {latitude: 48.5, longitude: 5.0, services: [firewall, monitor]}
  d: {latitude: 53.0, longitude: 8.0, services: [ids, nat]}
  e: {latitude: 50.0, longitude: 8.0, services: [monitor]}
  f: {latitude: 47.0, longitude: 8.0, services: [ids]}
  g: {latitude: 51.5, longitude: 11.0, services: [cache]}
  h: {latitude: 48.5, longitude: 11.0, services: [nat]}
  i: {latitude: 53.0, longitude: 14.0}
  j: {latitude: 50.0, longitude: 14.0, services: {transcoder: {capacity: 20Mbps}}}
  k: {latitude: 47.0, longitude: 14.0, services: {cache: {}, transcoder: {capacity: 20Mbps}}}
  l: {latitude: 50.0, longitude: 17.0}
links:
  - {between: [a, b], capacity: 100Mbps}
  - {between: [a, c], capacity: 100Mbps}
  - {between: [b, d], capacity: 100Mbps}
  - {between: [b, e], capacity: 100Mbps}
  - {between: [c, e], capacity: 100Mbps}
  - {between: [c, f], capacity: 100Mbps}
  - {between: [d, g], capacity: 100Mbps}
  - {between: [e, g], capacity: 100Mbps}
  - {between: [e, h], capacity: 100Mbps}
  - {between: [f, h], capacity: 100Mbps}
  - {between: [g, i], capacity: 100Mbps}
  - {between: [g, j], capacity: 100Mbps}
  - {between: [h, j], capacity: 100Mbps}
  - {between: [h, k], capacity: 100Mbps}
  - {between: [i, l], capacity: 100Mbps}
  - {between: [j, l], capacity: 100Mbps}
  - {between: [k, l], capacity: 100Mbps}
