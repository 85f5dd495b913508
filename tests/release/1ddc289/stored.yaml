# Written by `python -m tests.release.record 1ddc289`. Do not edit.
sessions:
  0: {avoid: {nodes: [], links: [], sessions: []}, address: 232.1.1.1, source: a, destinations: [c, "Z\xFCrich"], bandwidth: 6000000, chain: [fw, ids], state: degraded, version: 1, members: [], unserved: ["Z\xFCrich"], cause: true, lower_bound: null, admitted: true, routing_cost: 12000000, links: [{from: a, to: b, class: 0}, {from: b, to: c, class: 2}], services: [{node: b, service: fw, class: 0}, {node: b, service: ids, class: 1}]}
  1: {avoid: {nodes: [], links: [], sessions: []}, address: 232.1.1.3, source: a, destinations: [d], bandwidth: 1000000, chain: [], state: active, version: 3, members: [], unserved: [], cause: false, lower_bound: {value: 1000000, of: the routing cost of any graph for this session in the capacity that was free}, admitted: true, routing_cost: 1000000, links: [{from: a, to: d, class: 0}], services: []}
  2: {avoid: {nodes: ["Z\xFCrich"], links: [[d, c]], sessions: [232.1.1.3]}, address: 232.1.1.4, source: a, destinations: [s6], bandwidth: 7200000, chain: [ids], max_delay: 30.5, max_hops: 4, resources: {ids: {cpu: 0.1}}, value: 2.5, igmp: true, state: active, version: 1, members: [b], unserved: [], cause: false, lower_bound: {value: 14400000, of: 'the routing cost of any graph for this session in the capacity that was free, if it keeps the installed branches'}, admitted: true, routing_cost: 14400000, links: [{from: a, to: b, class: 0, parallel: 1}, {from: b, to: s6, class: 1}], services: [{node: b, service: ids, class: 0}]}
  3: {avoid: {nodes: [], links: [], sessions: []}, address: 232.1.1.5, source: a, destinations: [], bandwidth: 1000000, chain: [], igmp: true, state: active, version: 1, members: [], unserved: [], cause: false, lower_bound: null, admitted: true, routing_cost: 0, links: [], services: []}
nodes:
  0: {name: a, label: null, dpid: 1, host_port: 1, latitude: null, longitude: null, table_size: null, table_used: 3}
  1: {name: b, label: null, dpid: 2, host_port: 1, latitude: null, longitude: null, table_size: null, table_used: 5}
  2: {name: c, label: null, dpid: 3, host_port: 1, latitude: null, longitude: null, table_size: null, table_used: 1}
  3: {name: d, label: null, dpid: 4, host_port: 1, latitude: null, longitude: null, table_size: null, table_used: 1}
  4: {name: "Z\xFCrich", label: null, dpid: 5, host_port: 1, latitude: null, longitude: null, table_size: null, table_used: 0}
  5: {name: s6, label: null, dpid: 6, host_port: 1, latitude: null, longitude: null, table_size: null, table_used: 1}
links:
  0: {from: a, to: b, parallel: 0, port: 2, capacity: 10000000.0, delay: 1.0, cost: 1.0, reserved: 6000000.0}
  1: {from: b, to: a, parallel: 0, port: 4, capacity: 10000000.0, delay: 1.0, cost: 1.0, reserved: 0.0}
  2: {from: a, to: b, parallel: 1, port: 3, capacity: 10000000.0, delay: 1.0, cost: 1.0, reserved: 7200000.0}
  3: {from: b, to: a, parallel: 1, port: 5, capacity: 10000000.0, delay: 1.0, cost: 1.0, reserved: 0.0}
  4: {from: b, to: c, parallel: 0, port: 6, capacity: 10000000.0, delay: 1.0, cost: 1.0, reserved: 6000000.0}
  5: {from: c, to: b, parallel: 0, port: 2, capacity: 10000000.0, delay: 1.0, cost: 1.0, reserved: 0.0}
  6: {from: a, to: d, parallel: 0, port: 4, capacity: 10000000.0, delay: 1.0, cost: 1.0, reserved: 1000000.0}
  7: {from: d, to: a, parallel: 0, port: 3, capacity: 10000000.0, delay: 1.0, cost: 1.0, reserved: 0.0}
  8: {from: d, to: c, parallel: 0, port: 4, capacity: 10000000.0, delay: 1.0, cost: 1.0, reserved: 0.0}
  9: {from: c, to: d, parallel: 0, port: 3, capacity: 10000000.0, delay: 1.0, cost: 1.0, reserved: 0.0}
  10: {from: c, to: "Z\xFCrich", parallel: 0, port: 4, capacity: 10000000.0, delay: 1.0, cost: 1.0, reserved: 0.0}
  11: {from: "Z\xFCrich", to: c, parallel: 0, port: 2, capacity: 10000000.0, delay: 1.0, cost: 1.0, reserved: 0.0}
  12: {from: b, to: s6, parallel: 0, port: 7, capacity: 10000000000.0, delay: 1.0, cost: 1.0, reserved: 7200000.0}
  13: {from: s6, to: b, parallel: 0, port: 2, capacity: 10000000000.0, delay: 1.0, cost: 1.0, reserved: 0.0}
  14: {from: b, to: s6, parallel: 1, port: 8, capacity: 10000000000.0, delay: 1.0, cost: 1.0, reserved: 0.0}
  15: {from: s6, to: b, parallel: 1, port: 3, capacity: 10000000000.0, delay: 1.0, cost: 1.0, reserved: 0.0}
services:
  0: {node: b, service: fw, port: 2, capacity: null, reserved: 6000000.0, resources: {}, resources_used: {}}
  1: {node: b, service: ids, port: 3, capacity: null, reserved: 13200000.0, resources: {}, resources_used: {cpu: 0.1}}
  2: {node: d, service: fw, port: 2, capacity: null, reserved: 0.0, resources: {}, resources_used: {}}
