# Written by `python -m tests.release.record 1ddc289`. Do not edit.
oktopus_ryu:
  Algorithm: {call: (network)}
  App: {call: '(name=None, topo=None, *, node_file=None, parse_services=True, place_services=None, seed=0)'}
  DistributionGraph: {call: '(hops=(), visits=())'}
  Gb: {call: (value)}
  Hop: {values: [tuple], call: '(source, target, packet_class, parallel=0)', length: 4}
  InputError: {values: [OktopusError, ValueError, Exception, BaseException], call: (*faults)}
  Kb: {call: (value)}
  Link: {call: '(src, dst, cap=10000000000.0, delay=1.0, bw_cost=1.0, *, used_cap=0.0, index=0)'}
  Mb: {call: (value)}
  Node: {call: '(node_id, lat=None, lon=None, *, label=None, table_size=None)'}
  Objective: {}
  OktopusError: {values: [Exception, BaseException]}
  Problem: {call: '(network, session, objective, link_cost, link_usage, link_used, link_room, instance_cost, instance_used, instance_room, table_used, table_room, node_up, terms=..., installed=..., surcharge=None)'}
  Result: {call: '(outcome, network)'}
  Route: {call: '(graph, lower_bound=None, gap=None)'}
  Routing: {call: ()}
  Service: {call: '(name, resources_cap=None, ordered=True)'}
  Session: {call: '(addr, src, dsts, bw, t_class=None, res=None, required_services=None, *, value=1.0, igmp=False)'}
  Solution: {values: [Mapping, Collection, Sized, Iterable, Container], call: '(plan, network, addresses)'}
  Visit: {values: [tuple], call: '(node, service, packet_class)', length: 3}
  giga: {call: (value)}
  kilo: {call: (value)}
  load_sessions: {call: (source)}
  make_service: {call: '(name, resources_cap_dict=None, ordered=True)'}
  mega: {call: (value)}
  milli: {call: (value)}
  msec: {call: (value)}
  register_algorithm: {call: '(name, algorithm)'}
  sec: {call: (value)}
  usec: {call: (value)}
oktopus_ryu.Algorithm:
  objectives: {is: attribute}
  solve: {call: (problem), required: true}
  solve_batch: {call: '(problems, ledger)'}
  warm_up: {call: ()}
oktopus_ryu.App:
  addLink: {call: '(src, dst=None, *, both_ways=True, **attributes)'}
  addNode: {call: '(node, **attributes)'}
  addService: {call: '(node, service)'}
  addSession: {call: (sessions)}
  addSessions: {call: (sessions)}
  add_link: {call: '(src, dst=None, *, both_ways=True, **attributes)'}
  add_node: {call: '(node, **attributes)'}
  add_service: {call: '(node, service)'}
  add_session: {call: (sessions)}
  add_sessions: {call: (sessions)}
  delLink: {call: '(src, dst=None, *, both_ways=True)'}
  delNode: {call: (node)}
  delService: {call: '(node, service)'}
  delSession: {call: (sessions)}
  delSessions: {call: (sessions)}
  del_link: {call: '(src, dst=None, *, both_ways=True)'}
  del_node: {call: (node)}
  del_service: {call: '(node, service)'}
  del_session: {call: (sessions)}
  del_sessions: {call: (sessions)}
  deploy: {call: '(url=''127.0.0.1:8080'', token=None, ca_file=None)'}
  getLink: {call: '(src, dst, index=0)'}
  getLinks: {call: ()}
  getNode: {call: (node_id)}
  getNodes: {call: ()}
  getServices: {call: (type=None)}
  getSession: {call: (addr)}
  getSessions: {call: ()}
  getSessionsBy: {call: '(attribute, value)'}
  get_link: {call: '(src, dst, index=0)'}
  get_links: {call: ()}
  get_node: {call: (node_id)}
  get_nodes: {call: ()}
  get_nodes_by_service: {call: (srv_name)}
  get_nodes_ids_by_service: {call: (srv_name)}
  get_services: {call: (type=None)}
  get_session: {call: (addr)}
  get_sessions: {call: ()}
  get_sessions_by: {call: '(attribute, value)'}
  load_sessions: {call: (source)}
  name: {is: attribute, assignable: true}
  routing: {is: attribute, assignable: true}
  setAlgorithm: {call: '(name, **settings)'}
  setRoutes: {call: (routes)}
  set_algorithm: {call: '(name, **settings)'}
  set_routes: {call: (routes)}
  solve: {call: '(algorithm=None, *, admission=''greedy'', forecast=None, batch=False, **settings)'}
oktopus_ryu.DistributionGraph:
  arcs: {is: attribute}
  hops: {is: attribute}
  path_to: {call: (vertex)}
  pruned: {call: '(destinations, last_class)'}
  reached: {call: '(session, works)'}
  vertices: {call: (session)}
  visits: {is: attribute}
oktopus_ryu.Hop:
  head: {is: attribute}
  link: {is: attribute}
  packet_class: {is: attribute}
  parallel: {is: attribute}
  source: {is: attribute}
  tail: {is: attribute}
  target: {is: attribute}
oktopus_ryu.InputError:
  faults: {is: attribute}
oktopus_ryu.Link:
  bw_cost: {is: attribute, assignable: true}
  cap: {is: attribute, assignable: true}
  delay: {is: attribute, assignable: true}
  dst: {is: attribute, assignable: true}
  getLoad: {call: ()}
  get_load: {call: ()}
  index: {is: attribute, assignable: true}
  key: {is: attribute}
  src: {is: attribute, assignable: true}
  used_cap: {is: attribute, assignable: true}
oktopus_ryu.Node:
  addService: {call: '(service, resources_cap=None)'}
  add_service: {call: '(service, resources_cap=None)'}
  delService: {call: (service)}
  del_service: {call: (service)}
  getService: {call: (name)}
  getServices: {call: ()}
  get_service: {call: (name)}
  get_services: {call: ()}
  label: {is: attribute, assignable: true}
  lat: {is: attribute, assignable: true}
  lon: {is: attribute, assignable: true}
  node_id: {is: attribute, assignable: true}
  services: {is: attribute, assignable: true}
  table_size: {is: attribute, assignable: true}
oktopus_ryu.Objective:
  ROUTING_COST: {value: minRoutingCost}
  MAX_LINK_LOAD: {value: minMaxLinkLoad}
  DELAY: {value: minDelay}
oktopus_ryu.OktopusError: {}
oktopus_ryu.Problem:
  installed: {is: attribute}
  instance_cost: {is: attribute}
  instance_room: {is: attribute}
  instance_used: {is: attribute}
  link_cost: {is: attribute}
  link_room: {is: attribute}
  link_usage: {is: attribute}
  link_used: {is: attribute}
  network: {is: attribute}
  node_up: {is: attribute}
  objective: {is: attribute}
  of: {call: '(ledger, session, terms=..., objective=Objective.ROUTING_COST)'}
  session: {is: attribute}
  surcharge: {is: attribute}
  table_room: {is: attribute}
  table_used: {is: attribute}
  terms: {is: attribute}
oktopus_ryu.Result:
  address: {is: attribute}
  admitted: {is: attribute}
  code: {is: attribute}
  delay: {is: attribute}
  gap: {is: attribute}
  hops: {is: attribute}
  links: {is: attribute}
  lower_bound: {is: attribute}
  path_to: {call: (destination)}
  reason: {is: attribute}
  routing_cost: {is: attribute}
  services: {is: attribute}
  to_networkx: {call: ()}
oktopus_ryu.Route:
  gap: {is: attribute}
  graph: {is: attribute}
  lower_bound: {is: attribute}
oktopus_ryu.Routing:
  addLinkCapConstraint: {call: '(link, name, value)'}
  addLinkCostFn: {call: '(link, name=''bps'', fn=None, *, costFn=None, linkCostFn=None)'}
  addLinkUsageFn: {call: '(link, name=''bps'', fn=None, *, usageFn=None, linkUsageFn=None)'}
  addNodeCapConstraint: {call: '(node, srv, name, value)'}
  addNodeCostFn: {call: '(node, srv, name, fn=None, *, costFn=None, nodeCostFn=None)'}
  addNodeUsageFn: {call: '(node, srv, name, fn=None, *, usageFn=None, nodeUsageFn=None)'}
  addObjective: {call: (name)}
  add_link_constraint: {call: '(link, name, value)'}
  add_link_cost_fn: {call: '(link, name=''bps'', fn=None, *, costFn=None, linkCostFn=None)'}
  add_link_usage_fn: {call: '(link, name=''bps'', fn=None, *, usageFn=None, linkUsageFn=None)'}
  add_node_constraint: {call: '(node, srv, name, value)'}
  add_node_cost_fn: {call: '(node, srv, name, fn=None, *, costFn=None, nodeCostFn=None)'}
  add_node_usage_fn: {call: '(node, srv, name, fn=None, *, usageFn=None, nodeUsageFn=None)'}
  add_objective: {call: (name)}
oktopus_ryu.Service:
  addUsedResource: {call: '(name, value)'}
  add_used_resource: {call: '(name, value)'}
  getResource: {call: (name)}
  getUsedResource: {call: (name)}
  get_available_cap: {call: (name)}
  get_resource: {call: (name)}
  get_used_resource: {call: (name)}
  name: {is: attribute, assignable: true}
  node: {is: attribute, assignable: true}
  ordered: {is: attribute, assignable: true}
  resources_cap: {is: attribute, assignable: true}
  setResource: {call: '(name, value)'}
  set_available_cap: {call: '(name, value)'}
  set_resource: {call: '(name, value)'}
  used_cap: {is: attribute, assignable: true}
oktopus_ryu.Session:
  addConstraint: {call: '(name, value)'}
  add_constraint: {call: '(name, value)'}
  addr: {is: attribute}
  avoid: {call: (*things)}
  avoid_links: {call: (links)}
  avoid_nodes: {call: (nodes)}
  avoid_sessions: {call: (sessions)}
  bw: {is: attribute, assignable: true}
  dsts: {is: attribute, assignable: true}
  igmp: {is: attribute, assignable: true}
  mod_resource_req: {call: '(srv_name, res_name, value)'}
  passThrough: {call: (nodes)}
  pass_through: {call: (nodes)}
  required_services: {is: attribute, assignable: true}
  res: {is: attribute, assignable: true}
  src: {is: attribute, assignable: true}
  t_class: {is: attribute, assignable: true}
  traverse: {call: (services)}
  value: {is: attribute, assignable: true}
oktopus_ryu.Solution:
  __contains__: {}
  __getitem__: {}
  __iter__: {}
  __len__: {}
  admitted: {is: attribute}
  algorithm: {is: attribute}
  gap: {is: attribute}
  get: {call: '(key, default=None)'}
  items: {call: ()}
  keys: {call: ()}
  max_link_load: {is: attribute}
  refused: {is: attribute}
  routing_cost: {is: attribute}
  solve_seconds: {is: attribute}
  to_json: {call: ()}
  to_networkx: {call: ()}
  upper_bound: {is: attribute}
  values: {call: ()}
oktopus_ryu.Visit:
  head: {is: attribute}
  instance: {is: attribute}
  node: {is: attribute}
  packet_class: {is: attribute}
  service: {is: attribute}
  tail: {is: attribute}
oktopus_ryu.client:
  Unreachable: {values: [OktopusError, Exception, BaseException]}
  ApiError: {values: [OktopusError, Exception, BaseException], call: '(status, problem)'}
  Client: {call: '(url, token=None, ca_file=None, timeout=120.0)'}
oktopus_ryu.client.Unreachable: {}
oktopus_ryu.client.ApiError:
  problem: {is: attribute}
  refusal: {is: attribute}
  status: {is: attribute}
oktopus_ryu.client.Client:
  __enter__: {}
  __exit__: {}
  add: {call: (session)}
  close: {call: ()}
  events: {call: (after=0)}
  health: {call: ()}
  join: {call: '(address, node)'}
  leave: {call: '(address, node)'}
  remove: {call: (address)}
  reoptimise: {call: (address)}
  rules: {call: (address)}
  services: {call: ()}
  session: {call: (address)}
  sessions: {call: '(state=None, search='''')'}
  topology: {call: ()}
  url: {is: attribute}
vnf_stubs:
  Packet: {call: (data)}
  Vnf: {call: ()}
vnf_stubs.Packet:
  __len__: {}
  destination: {is: attribute}
  destination_port: {is: attribute}
  payload: {is: attribute}
  protocol: {is: attribute, assignable: true}
  source: {is: attribute}
  source_port: {is: attribute}
  startswith: {call: (prefix)}
  write: {call: '(offset, data)'}
vnf_stubs.Vnf:
  alert: {call: (message)}
  counters: {is: attribute}
  process: {call: (packet)}
vnf_stubs.probe:
  build: {call: '(number, size)'}
  read: {call: (payload)}
problem.session:
  address: {is: attribute}
  avoid: {is: attribute}
  bandwidth: {is: attribute}
  chain: {is: attribute}
  check: {call: (network)}
  destinations: {is: attribute}
  igmp: {is: attribute}
  max_delay: {is: attribute}
  max_hops: {is: attribute}
  resources: {is: attribute}
  source: {is: attribute}
  value: {is: attribute}
problem.session.avoid:
  links: {is: attribute}
  nodes: {is: attribute}
  sessions: {is: attribute}
Algorithm.network:
  instance_capacity: {is: attribute}
  instance_ids: {is: attribute}
  instance_node: {is: attribute}
  instances: {is: attribute}
  instances_of: {is: attribute}
  link_capacity: {is: attribute}
  link_cost: {is: attribute}
  link_delay: {is: attribute}
  link_ids: {is: attribute}
  link_source: {is: attribute}
  link_target: {is: attribute}
  links: {is: attribute}
  links_between: {is: attribute}
  name: {is: attribute}
  node: {call: (name)}
  node_ids: {is: attribute}
  nodes: {is: attribute}
  resolve: {call: '(name, role=''node'')'}
  table_size: {is: attribute}
'Algorithm.network.nodes[]':
  dpid: {is: attribute}
  host_port: {is: attribute}
  label: {is: attribute}
  latitude: {is: attribute}
  longitude: {is: attribute}
  name: {is: attribute}
  table_size: {is: attribute}
'Algorithm.network.links[]':
  capacity: {is: attribute}
  cost: {is: attribute}
  delay: {is: attribute}
  index: {is: attribute}
  key: {is: attribute}
  reversed: {call: ()}
  source: {is: attribute}
  source_port: {is: attribute}
  target: {is: attribute}
  target_port: {is: attribute}
'Algorithm.network.instances[]':
  capacity: {is: attribute}
  heartbeat: {is: attribute}
  key: {is: attribute}
  node: {is: attribute}
  port: {is: attribute}
  resources: {is: attribute}
  service: {is: attribute}
  settings: {is: attribute}
Result.lower_bound:
  of: {is: attribute}
  value: {is: attribute}
oktopus:
  --install-completion: {accepts: {flag: {}}, default: null}
  --show-completion: {accepts: {flag: {}}, default: null}
oktopus plan:
  argument 1: {name: NETWORK, accepts: {text: {}}, required: true}
  --sessions: {accepts: {text: {}}, default: null}
  --services: {accepts: {text: {}}, default: null}
  --place-services: {accepts: {number: {}}, default: null}
  --seed: {accepts: {integer: {}}, default: 0}
  --algorithm: {accepts: {text: {}}, default: oktopus-plus}
  --set: {accepts: {text: {}}, default: null, repeats: true}
  --objective: {accepts: {text: {}}, default: minRoutingCost}
  --admission: {accepts: {text: {}}, default: greedy}
  --forecast: {accepts: {integer: {minimum: 1}}, default: null}
  --batch: {accepts: {flag: {}}, default: false}
  --picture: {accepts: {text: {}}, default: null}
  --all: {accepts: {flag: {}}, default: false}
  --json: {accepts: {flag: {}}, default: false}
oktopus check:
  argument 1: {name: NETWORK, accepts: {text: {}}, required: true}
  --sessions: {accepts: {text: {}}, default: null}
  --services: {accepts: {text: {}}, default: null}
  --place-services: {accepts: {number: {}}, default: null}
  --seed: {accepts: {integer: {}}, default: 0}
  --json: {accepts: {flag: {}}, default: false}
oktopus demo:
  --tags: {accepts: {text: {}}, default: null}
  --keep: {accepts: {flag: {}}, default: false}
  --json: {accepts: {flag: {}}, default: false}
oktopus emulate:
  argument 1: {name: NETWORK, accepts: {text: {}}, required: true}
  --sessions: {accepts: {text: {}}, default: null}
  --services: {accepts: {text: {}}, default: null}
  --place-services: {accepts: {number: {}}, default: null}
  --seed: {accepts: {integer: {}}, default: 0}
  --algorithm: {accepts: {text: {}}, default: null}
  --tags: {accepts: {text: {}}, default: null}
  --keep: {accepts: {flag: {}}, default: false}
  --controller: {accepts: {text: {}}, default: null}
  --api: {accepts: {text: {}}, default: null}
  --write-custom: {accepts: {text: {}}, default: null}
  --json: {accepts: {flag: {}}, default: false}
oktopus doctor:
  --openflow: {accepts: {text: {}}, default: '127.0.0.1:6653'}
  --api: {accepts: {text: {}}, default: '127.0.0.1:8080'}
  --json: {accepts: {flag: {}}, default: false}
oktopus generate:
  argument 1: {name: NETWORK, accepts: {text: {}}, required: true}
  --out: {accepts: {text: {}}, default: null}
  --requests: {accepts: {integer: {}}, default: 10}
  --receivers: {accepts: {text: {}}, default: null}
  --bandwidth: {accepts: {text: {}}, default: null}
  --chain-length: {accepts: {text: {}}, default: null}
  --auxiliary: {accepts: {text: {}}, default: 25%}
  --ordering: {accepts: {text: {}}, default: partial}
  --capacity: {accepts: {text: {}}, default: null}
  --seed: {accepts: {integer: {}}, default: 0}
  --force: {accepts: {flag: {}}, default: false}
  --json: {accepts: {flag: {}}, default: false}
oktopus evaluate:
  argument 1: {name: NETWORK|FOLDER..., accepts: {text: {}}, default: null, repeats: true}
  --out: {accepts: {text: {}}, default: results}
  --quick: {accepts: {flag: {}}, default: false}
  --figures: {accepts: {text: {}}, default: 'table,sweeps,admitted,cost'}
  --algorithms: {accepts: {text: {}}, default: 'oktopus-plus, oktopus, msa, msa:capacity_aware=false'}
  --requests: {accepts: {text: {}}, default: null}
  --table-requests: {accepts: {integer: {minimum: 1}}, default: null}
  --capacity: {accepts: {text: {}}, default: null}
  --seed: {accepts: {integer: {}}, default: 0}
  --workers: {accepts: {integer: {minimum: 1}}, default: null}
  --json: {accepts: {flag: {}}, default: false}
oktopus controller:
  argument 1: {name: NETWORK, accepts: {text: {}}, required: true}
  --services: {accepts: {text: {}}, default: null}
  --tags: {accepts: {text: {}}, default: vlan}
  --store: {accepts: {text: {}}, default: null}
  --openflow: {accepts: {text: {}}, default: '127.0.0.1:6653'}
  --api: {accepts: {text: {}}, default: '127.0.0.1:8080'}
  --algorithm: {accepts: {text: {}}, default: oktopus-plus}
  --set: {accepts: {text: {}}, default: null, repeats: true}
  --admission: {accepts: {text: {}}, default: greedy}
  --forecast: {accepts: {integer: {minimum: 1}}, default: null}
  --place-services: {accepts: {number: {}}, default: null}
  --seed: {accepts: {integer: {}}, default: 0}
  --audit-interval: {accepts: {number: {}}, default: 10.0}
  --igmp-interval: {accepts: {number: {}}, default: 125.0}
  --token-file: {accepts: {text: {}}, default: null}
  --api-cert: {accepts: {text: {}}, default: null}
  --api-key: {accepts: {text: {}}, default: null}
  --openflow-cert: {accepts: {text: {}}, default: null}
  --openflow-key: {accepts: {text: {}}, default: null}
  --openflow-ca: {accepts: {text: {}}, default: null}
oktopus rules:
  argument 1: {name: NETWORK, accepts: {text: {}}, required: true}
  --sessions: {accepts: {text: {}}, default: null}
  --services: {accepts: {text: {}}, default: null}
  --place-services: {accepts: {number: {}}, default: null}
  --seed: {accepts: {integer: {}}, default: 0}
  --algorithm: {accepts: {text: {}}, default: oktopus-plus}
  --set: {accepts: {text: {}}, default: null, repeats: true}
  --tags: {accepts: {text: {}}, default: vlan}
  --switch: {accepts: {text: {}}, default: null}
  --json: {accepts: {flag: {}}, default: false}
oktopus session: {}
oktopus session add:
  argument 1: {name: ADDRESS, accepts: {text: {}}, default: null}
  --source: {accepts: {text: {}}, default: null}
  --destinations: {accepts: {text: {}}, default: null, repeats: true}
  --to: {accepts: {text: {}}, default: null, repeats: true}
  --bandwidth: {accepts: {text: {}}, default: null}
  --chain: {accepts: {text: {}}, default: null, repeats: true}
  --max-delay: {accepts: {text: {}}, default: null}
  --max-hops: {accepts: {integer: {}}, default: null}
  --igmp: {accepts: {flag: {}}, default: false}
  --sessions: {accepts: {text: {}}, default: null}
  --file: {accepts: {text: {}}, default: null}
  --api: {accepts: {text: {}}, default: '127.0.0.1:8080', variable: OKTOPUS_API}
  --token: {accepts: {text: {}}, default: null, variable: OKTOPUS_TOKEN}
  --ca-file: {accepts: {text: {}}, default: null, variable: OKTOPUS_CA_FILE}
  --json: {accepts: {flag: {}}, default: false}
oktopus session list:
  --state: {accepts: {text: {}}, default: null}
  --search: {accepts: {text: {}}, default: ''}
  --api: {accepts: {text: {}}, default: '127.0.0.1:8080', variable: OKTOPUS_API}
  --token: {accepts: {text: {}}, default: null, variable: OKTOPUS_TOKEN}
  --ca-file: {accepts: {text: {}}, default: null, variable: OKTOPUS_CA_FILE}
  --json: {accepts: {flag: {}}, default: false}
oktopus session show:
  argument 1: {name: ADDRESS, accepts: {text: {}}, required: true}
  --api: {accepts: {text: {}}, default: '127.0.0.1:8080', variable: OKTOPUS_API}
  --token: {accepts: {text: {}}, default: null, variable: OKTOPUS_TOKEN}
  --ca-file: {accepts: {text: {}}, default: null, variable: OKTOPUS_CA_FILE}
  --json: {accepts: {flag: {}}, default: false}
oktopus session join:
  argument 1: {name: ADDRESS, accepts: {text: {}}, required: true}
  argument 2: {name: NODE, accepts: {text: {}}, required: true}
  --api: {accepts: {text: {}}, default: '127.0.0.1:8080', variable: OKTOPUS_API}
  --token: {accepts: {text: {}}, default: null, variable: OKTOPUS_TOKEN}
  --ca-file: {accepts: {text: {}}, default: null, variable: OKTOPUS_CA_FILE}
  --json: {accepts: {flag: {}}, default: false}
oktopus session leave: oktopus session join
oktopus session reoptimise: oktopus session show
oktopus session remove: oktopus session show
python -m vnf_stubs:
  -h: {accepts: {flag: {}}}
  --help: {accepts: {flag: {}}}
  argument 1: {name: service, accepts: {text: {}}, required: true}
  --interface: {accepts: {text: {}}, required: true}
  --settings: {accepts: {text: {}}, default: {}}
  --name: {accepts: {text: {}}, default: null}
'[oktopus]':
  network: {accepts: {text: {}}, default: null}
  services: {accepts: {text: {}}, default: null}
  place_services: {accepts: {number: {}}, default: null}
  seed: {accepts: {integer: {}}, default: 0}
  tags: {accepts: {text: {}}, default: vlan}
  store: {accepts: {text: {}}, default: null}
  algorithm: {accepts: {text: {}}, default: oktopus-plus}
  algorithm_settings: {accepts: {text: {}}, default: {}}
  admission: {accepts: {text: {}}, default: greedy}
  forecast: {accepts: {integer: {}}, default: null}
  openflow: {accepts: {text: {}}, default: null}
  api: {accepts: {text: {}}, default: '127.0.0.1:8080'}
  token_file: {accepts: {text: {}}, default: null}
  api_cert: {accepts: {text: {}}, default: null}
  api_key: {accepts: {text: {}}, default: null}
  openflow_cert: {accepts: {text: {}}, default: null}
  openflow_key: {accepts: {text: {}}, default: null}
  openflow_ca: {accepts: {text: {}}, default: null}
  audit_interval: {accepts: {number: {}}, default: 10.0}
  igmp_interval: {accepts: {number: {}}, default: 125.0}
environment:
  OKTOPUS_PYTHON: {}
  OKTOPUS_RUNTIME: {}
  OKTOPUS_TOKEN: {}
  OKTOPUS_VENV: {}
  OKTOPUS_VNF_PLUGINS: {}
oktopus check --json:
  .: {gives: object}
  linked_pairs: {gives: number}
  nodes: {gives: number}
  sessions: {gives: number}
  warnings: {gives: array}
  'warnings[]': {gives: string}
oktopus plan --json:
  .: {gives: object}
  algorithm: {gives: string}
  sessions: {gives: array}
  'sessions[]': {gives: object}
  'sessions[].address': {gives: string}
  'sessions[].admitted': {gives: boolean}
  'sessions[].gap': {gives: number, sometimes: true}
  'sessions[].links': {gives: array, sometimes: true}
  'sessions[].links[]': {gives: object}
  'sessions[].links[].class': {gives: number}
  'sessions[].links[].from': {gives: string}
  'sessions[].links[].parallel': {gives: number, sometimes: true}
  'sessions[].links[].to': {gives: string}
  'sessions[].lower_bound': {gives: object, sometimes: true}
  'sessions[].lower_bound.of': {gives: string}
  'sessions[].lower_bound.value': {gives: number}
  'sessions[].reason': {gives: object, sometimes: true}
  'sessions[].reason.code': {gives: string, values: [max_delay, max_hops, no_capacity, no_service, unreachable]}
  'sessions[].reason.details': {gives: object}
  'sessions[].reason.details.destinations': {gives: array, sometimes: true}
  'sessions[].reason.details.destinations[]': {gives: string}
  'sessions[].reason.details.links': {gives: array, sometimes: true}
  'sessions[].reason.details.links[]': {gives: object}
  'sessions[].reason.details.links[].free': {gives: number}
  'sessions[].reason.details.links[].from': {gives: string}
  'sessions[].reason.details.links[].parallel': {gives: number, sometimes: true}
  'sessions[].reason.details.links[].to': {gives: string}
  'sessions[].reason.details.proved': {gives: boolean}
  'sessions[].reason.details.service': {gives: string, sometimes: true}
  'sessions[].reason.details.tables': {gives: array, sometimes: true}
  'sessions[].reason.details.tables[]': {gives: object}
  'sessions[].reason.details.tables[].free': {}
  'sessions[].reason.details.tables[].node': {gives: string}
  'sessions[].reason.details.would_fit': {gives: object, sometimes: true}
  'sessions[].reason.details.would_fit.bandwidth': {gives: number, sometimes: true}
  'sessions[].reason.details.would_fit.max_delay': {gives: number, sometimes: true}
  'sessions[].reason.details.would_fit.max_hops': {gives: number, sometimes: true}
  'sessions[].reason.message': {gives: string}
  'sessions[].routing_cost': {gives: number, sometimes: true}
  'sessions[].services': {gives: array, sometimes: true}
  'sessions[].services[]': {gives: object}
  'sessions[].services[].class': {gives: number}
  'sessions[].services[].node': {gives: string}
  'sessions[].services[].service': {gives: string}
  summary: {gives: object}
  summary.admitted: {gives: number}
  summary.admitted_bandwidth: {gives: number}
  summary.admitted_value: {gives: number}
  summary.max_link_load: {gives: number}
  summary.mean_links: {gives: number}
  summary.requested: {gives: number}
  summary.routing_cost: {gives: number}
  summary.solve_seconds: {gives: number}
oktopus plan --batch --json:
  .: {gives: object}
  algorithm: {gives: string}
  sessions: {gives: array}
  'sessions[]': {gives: object}
  'sessions[].address': {gives: string}
  'sessions[].admitted': {gives: boolean}
  'sessions[].links': {gives: array, sometimes: true}
  'sessions[].links[]': {gives: object}
  'sessions[].links[].class': {gives: number}
  'sessions[].links[].from': {gives: string}
  'sessions[].links[].parallel': {gives: number, sometimes: true}
  'sessions[].links[].to': {gives: string}
  'sessions[].reason': {gives: object, sometimes: true}
  'sessions[].reason.code': {gives: string, values: [max_delay, max_hops, no_capacity, no_service, unreachable]}
  'sessions[].reason.details': {gives: object}
  'sessions[].reason.details.destinations': {gives: array, sometimes: true}
  'sessions[].reason.details.destinations[]': {gives: string}
  'sessions[].reason.details.links': {gives: array, sometimes: true}
  'sessions[].reason.details.links[]': {gives: object}
  'sessions[].reason.details.links[].free': {gives: number}
  'sessions[].reason.details.links[].from': {gives: string}
  'sessions[].reason.details.links[].parallel': {gives: number, sometimes: true}
  'sessions[].reason.details.links[].to': {gives: string}
  'sessions[].reason.details.proved': {gives: boolean}
  'sessions[].reason.details.service': {gives: string, sometimes: true}
  'sessions[].reason.details.tables': {gives: array, sometimes: true}
  'sessions[].reason.details.tables[]': {gives: object}
  'sessions[].reason.details.tables[].free': {}
  'sessions[].reason.details.tables[].node': {gives: string}
  'sessions[].reason.details.would_fit': {gives: object, sometimes: true}
  'sessions[].reason.details.would_fit.bandwidth': {gives: number, sometimes: true}
  'sessions[].reason.details.would_fit.max_delay': {gives: number, sometimes: true}
  'sessions[].reason.details.would_fit.max_hops': {gives: number, sometimes: true}
  'sessions[].reason.message': {gives: string}
  'sessions[].routing_cost': {gives: number, sometimes: true}
  'sessions[].services': {gives: array, sometimes: true}
  'sessions[].services[]': {gives: object}
  'sessions[].services[].class': {gives: number}
  'sessions[].services[].node': {gives: string}
  'sessions[].services[].service': {gives: string}
  summary: {gives: object}
  summary.admitted: {gives: number}
  summary.admitted_bandwidth: {gives: number}
  summary.admitted_value: {gives: number}
  summary.gap: {gives: number}
  summary.max_link_load: {gives: number}
  summary.mean_links: {gives: number}
  summary.requested: {gives: number}
  summary.routing_cost: {gives: number}
  summary.solve_seconds: {gives: number}
  summary.upper_bound: {gives: object}
  summary.upper_bound.of: {gives: string}
  summary.upper_bound.value: {gives: number}
oktopus rules --json:
  .: {gives: object}
  switches: {gives: array}
  'switches[]': {gives: object}
  'switches[].dpid': {gives: number}
  'switches[].flows': {gives: array}
  'switches[].flows[]': {gives: string}
  'switches[].groups': {gives: array}
  'switches[].node': {gives: string}
  'switches[].ports': {gives: object}
  'switches[].ports.1': {gives: string}
  'switches[].ports.2': {gives: string}
  'switches[].ports.3': {gives: string, sometimes: true}
  'switches[].ports.4': {gives: string, sometimes: true}
  'switches[].ports.5': {gives: string, sometimes: true}
  'switches[].ports.6': {gives: string, sometimes: true}
  tags: {gives: string}
oktopus generate --json:
  .: {gives: object}
  network: {gives: string}
  services: {gives: string}
  sessions: {gives: string}
oktopus evaluate --json:
  .: {gives: object}
  admitted: {gives: array}
  'admitted[]': {gives: object}
  'admitted[].admitted': {gives: number}
  'admitted[].admitted_bandwidth': {gives: number}
  'admitted[].admitted_percent': {gives: number}
  'admitted[].algorithm': {gives: string}
  'admitted[].mean_cost': {gives: number}
  'admitted[].mean_links': {gives: number}
  'admitted[].ms_per_request': {gives: number}
  'admitted[].network': {gives: string}
  'admitted[].requests': {gives: number}
  'admitted[].routing_cost': {gives: number}
  'admitted[].stdev_links': {gives: number}
  cost-ring: {gives: array}
  'cost-ring[]': {gives: object}
  'cost-ring[].admitted': {gives: number}
  'cost-ring[].admitted_bandwidth': {gives: number}
  'cost-ring[].admitted_percent': {gives: number}
  'cost-ring[].algorithm': {gives: string}
  'cost-ring[].mean_cost': {gives: number}
  'cost-ring[].mean_links': {gives: number}
  'cost-ring[].ms_per_request': {gives: number}
  'cost-ring[].network': {gives: string}
  'cost-ring[].requests': {gives: number}
  'cost-ring[].routing_cost': {gives: number}
  'cost-ring[].stdev_links': {gives: number}
  sweeps-ring: {gives: array}
  'sweeps-ring[]': {gives: object}
  'sweeps-ring[].admitted': {gives: number}
  'sweeps-ring[].admitted_bandwidth': {gives: number}
  'sweeps-ring[].admitted_percent': {gives: number}
  'sweeps-ring[].algorithm': {gives: string}
  'sweeps-ring[].mean_cost': {gives: number}
  'sweeps-ring[].mean_links': {gives: number}
  'sweeps-ring[].ms_per_request': {gives: number}
  'sweeps-ring[].network': {gives: string}
  'sweeps-ring[].parameter': {gives: string}
  'sweeps-ring[].requests': {gives: number}
  'sweeps-ring[].routing_cost': {gives: number}
  'sweeps-ring[].stdev_links': {gives: number}
  'sweeps-ring[].value': {gives: number or string}
  table: {gives: array}
  'table[]': {gives: object}
  'table[].admitted': {gives: number}
  'table[].admitted_bandwidth': {gives: number}
  'table[].admitted_percent': {gives: number}
  'table[].algorithm': {gives: string}
  'table[].gap_percent': {gives: number}
  'table[].mean_cost': {gives: number}
  'table[].mean_links': {gives: number}
  'table[].ms_per_request': {gives: number}
  'table[].network': {gives: string}
  'table[].opt_unproven_percent': {gives: number}
  'table[].requests': {gives: number}
  'table[].routing_cost': {gives: number}
  'table[].stdev_links': {gives: number}
oktopus session add --sessions --json:
  .: {gives: object}
  sessions: {gives: array}
  'sessions[]': {gives: object}
  'sessions[].address': {gives: string}
  'sessions[].admitted': {gives: boolean}
  'sessions[].avoid': {gives: object, sometimes: true}
  'sessions[].avoid.links': {gives: array}
  'sessions[].avoid.links[]': {gives: array}
  'sessions[].avoid.links[][]': {gives: string}
  'sessions[].avoid.nodes': {gives: array}
  'sessions[].avoid.nodes[]': {gives: string}
  'sessions[].avoid.sessions': {gives: array}
  'sessions[].avoid.sessions[]': {gives: string}
  'sessions[].bandwidth': {gives: number, sometimes: true}
  'sessions[].cause': {sometimes: true}
  'sessions[].chain': {gives: array, sometimes: true}
  'sessions[].chain[]': {gives: string}
  'sessions[].destinations': {gives: array, sometimes: true}
  'sessions[].destinations[]': {gives: string}
  'sessions[].igmp': {gives: boolean, sometimes: true}
  'sessions[].links': {gives: array, sometimes: true}
  'sessions[].links[]': {gives: object}
  'sessions[].links[].class': {gives: number}
  'sessions[].links[].from': {gives: string}
  'sessions[].links[].parallel': {gives: number, sometimes: true}
  'sessions[].links[].to': {gives: string}
  'sessions[].lower_bound': {gives: object, sometimes: true}
  'sessions[].lower_bound.of': {gives: string}
  'sessions[].lower_bound.value': {gives: number}
  'sessions[].max_delay': {gives: number, sometimes: true}
  'sessions[].max_hops': {gives: number, sometimes: true}
  'sessions[].members': {gives: array, sometimes: true}
  'sessions[].reason': {gives: object, sometimes: true}
  'sessions[].reason.code': {gives: string, values: [max_delay, max_hops, no_capacity, no_service, unreachable]}
  'sessions[].reason.details': {gives: object}
  'sessions[].reason.details.destinations': {gives: array, sometimes: true}
  'sessions[].reason.details.destinations[]': {gives: string}
  'sessions[].reason.details.links': {gives: array, sometimes: true}
  'sessions[].reason.details.links[]': {gives: object}
  'sessions[].reason.details.links[].free': {gives: number}
  'sessions[].reason.details.links[].from': {gives: string}
  'sessions[].reason.details.links[].parallel': {gives: number, sometimes: true}
  'sessions[].reason.details.links[].to': {gives: string}
  'sessions[].reason.details.proved': {gives: boolean}
  'sessions[].reason.details.service': {gives: string, sometimes: true}
  'sessions[].reason.details.tables': {gives: array, sometimes: true}
  'sessions[].reason.details.tables[]': {gives: object}
  'sessions[].reason.details.tables[].free': {gives: number}
  'sessions[].reason.details.tables[].node': {gives: string}
  'sessions[].reason.details.would_fit': {gives: object, sometimes: true}
  'sessions[].reason.details.would_fit.bandwidth': {gives: number, sometimes: true}
  'sessions[].reason.details.would_fit.max_delay': {gives: number, sometimes: true}
  'sessions[].reason.details.would_fit.max_hops': {gives: number, sometimes: true}
  'sessions[].reason.message': {gives: string}
  'sessions[].resources': {gives: object, sometimes: true}
  'sessions[].resources.fw': {gives: object}
  'sessions[].resources.fw.cpu': {gives: number}
  'sessions[].routing_cost': {gives: number, sometimes: true}
  'sessions[].services': {gives: array, sometimes: true}
  'sessions[].services[]': {gives: object}
  'sessions[].services[].class': {gives: number}
  'sessions[].services[].node': {gives: string}
  'sessions[].services[].service': {gives: string}
  'sessions[].source': {gives: string, sometimes: true}
  'sessions[].state': {gives: string, sometimes: true}
  'sessions[].unserved': {gives: array, sometimes: true}
  'sessions[].value': {gives: number, sometimes: true}
  'sessions[].version': {gives: number, sometimes: true}
oktopus session list --json:
  .: {gives: object}
  sessions: {gives: array}
  'sessions[]': {gives: object}
  'sessions[].address': {gives: string}
  'sessions[].admitted': {gives: boolean}
  'sessions[].avoid': {gives: object}
  'sessions[].avoid.links': {gives: array}
  'sessions[].avoid.links[]': {gives: array}
  'sessions[].avoid.links[][]': {gives: string}
  'sessions[].avoid.nodes': {gives: array}
  'sessions[].avoid.nodes[]': {gives: string}
  'sessions[].avoid.sessions': {gives: array}
  'sessions[].avoid.sessions[]': {gives: string}
  'sessions[].bandwidth': {gives: number}
  'sessions[].cause': {}
  'sessions[].chain': {gives: array}
  'sessions[].chain[]': {gives: string}
  'sessions[].destinations': {gives: array}
  'sessions[].destinations[]': {gives: string}
  'sessions[].igmp': {gives: boolean, sometimes: true}
  'sessions[].links': {gives: array}
  'sessions[].links[]': {gives: object}
  'sessions[].links[].class': {gives: number}
  'sessions[].links[].from': {gives: string}
  'sessions[].links[].parallel': {gives: number, sometimes: true}
  'sessions[].links[].to': {gives: string}
  'sessions[].lower_bound': {gives: object}
  'sessions[].lower_bound.of': {gives: string}
  'sessions[].lower_bound.value': {gives: number}
  'sessions[].max_delay': {gives: number, sometimes: true}
  'sessions[].max_hops': {gives: number, sometimes: true}
  'sessions[].members': {gives: array}
  'sessions[].resources': {gives: object, sometimes: true}
  'sessions[].resources.fw': {gives: object}
  'sessions[].resources.fw.cpu': {gives: number}
  'sessions[].routing_cost': {gives: number}
  'sessions[].services': {gives: array}
  'sessions[].services[]': {gives: object}
  'sessions[].services[].class': {gives: number}
  'sessions[].services[].node': {gives: string}
  'sessions[].services[].service': {gives: string}
  'sessions[].source': {gives: string}
  'sessions[].state': {gives: string}
  'sessions[].unserved': {gives: array}
  'sessions[].value': {gives: number, sometimes: true}
  'sessions[].version': {gives: number}
oktopus session show --json:
  .: {gives: object}
  address: {gives: string}
  admitted: {gives: boolean}
  avoid: {gives: object}
  avoid.links: {gives: array}
  'avoid.links[]': {gives: array}
  'avoid.links[][]': {gives: string}
  avoid.nodes: {gives: array}
  'avoid.nodes[]': {gives: string}
  avoid.sessions: {gives: array}
  'avoid.sessions[]': {gives: string}
  bandwidth: {gives: number}
  cause: {}
  chain: {gives: array}
  'chain[]': {gives: string}
  destinations: {gives: array}
  'destinations[]': {gives: string}
  igmp: {gives: boolean}
  links: {gives: array}
  'links[]': {gives: object}
  'links[].class': {gives: number}
  'links[].from': {gives: string}
  'links[].to': {gives: string}
  lower_bound: {gives: object}
  lower_bound.of: {gives: string}
  lower_bound.value: {gives: number}
  max_delay: {gives: number}
  max_hops: {gives: number}
  members: {gives: array}
  resources: {gives: object}
  resources.fw: {gives: object}
  resources.fw.cpu: {gives: number}
  routing_cost: {gives: number}
  services: {gives: array}
  'services[]': {gives: object}
  'services[].class': {gives: number}
  'services[].node': {gives: string}
  'services[].service': {gives: string}
  source: {gives: string}
  state: {gives: string}
  unserved: {gives: array}
  value: {gives: number}
  version: {gives: number}
oktopus session reoptimise --json: oktopus session show --json
oktopus session join --json: oktopus session show --json
oktopus session leave --json:
  .: {gives: object}
  address: {gives: string}
  admitted: {gives: boolean}
  avoid: {gives: object}
  avoid.links: {gives: array}
  'avoid.links[]': {gives: array}
  'avoid.links[][]': {gives: string}
  avoid.nodes: {gives: array}
  'avoid.nodes[]': {gives: string}
  avoid.sessions: {gives: array}
  'avoid.sessions[]': {gives: string}
  bandwidth: {gives: number}
  cause: {}
  chain: {gives: array}
  'chain[]': {gives: string}
  destinations: {gives: array}
  'destinations[]': {gives: string}
  igmp: {gives: boolean}
  links: {gives: array}
  'links[]': {gives: object}
  'links[].class': {gives: number}
  'links[].from': {gives: string}
  'links[].to': {gives: string}
  lower_bound: {}
  max_delay: {gives: number}
  max_hops: {gives: number}
  members: {gives: array}
  resources: {gives: object}
  resources.fw: {gives: object}
  resources.fw.cpu: {gives: number}
  routing_cost: {gives: number}
  services: {gives: array}
  'services[]': {gives: object}
  'services[].class': {gives: number}
  'services[].node': {gives: string}
  'services[].service': {gives: string}
  source: {gives: string}
  state: {gives: string}
  unserved: {gives: array}
  value: {gives: number}
  version: {gives: number}
oktopus session remove --json:
  .: {gives: object}
  address: {gives: string}
  removed: {gives: boolean}
oktopus session add --json:
  .: {gives: object}
  address: {gives: string}
  admitted: {gives: boolean}
  avoid: {gives: object}
  avoid.links: {gives: array}
  avoid.nodes: {gives: array}
  avoid.sessions: {gives: array}
  bandwidth: {gives: number}
  cause: {}
  chain: {gives: array}
  'chain[]': {gives: string}
  destinations: {gives: array}
  'destinations[]': {gives: string}
  links: {gives: array}
  'links[]': {gives: object}
  'links[].class': {gives: number}
  'links[].from': {gives: string}
  'links[].to': {gives: string}
  lower_bound: {gives: object}
  lower_bound.of: {gives: string}
  lower_bound.value: {gives: number}
  members: {gives: array}
  routing_cost: {gives: number}
  services: {gives: array}
  'services[]': {gives: object}
  'services[].class': {gives: number}
  'services[].node': {gives: string}
  'services[].service': {gives: string}
  source: {gives: string}
  state: {gives: string}
  unserved: {gives: array}
  version: {gives: number}
oktopus doctor --json:
  .: {gives: object}
  checks: {gives: array}
  'checks[]': {gives: object}
  'checks[].found': {gives: string}
  'checks[].remedy': {gives: null or string}
  'checks[].state': {gives: string}
  'checks[].subject': {gives: string}
GET /api/v1/sessions:
  operationId: {value: list_sessions}
  query limit: {accepts: {integer: {maximum: 1000, minimum: 1}}, default: 100}
  query offset: {accepts: {integer: {maximum: 9007199254740992, minimum: 0}}, default: 0}
  query state: {accepts: {string: {enum: [installing, active, degraded]}}}
  query search: {accepts: {string: {}}, default: ''}
  answer application/json SessionPage: {values: [200]}
  answer application/problem+json Problem: {values: [400, 401, 403, 413, 422, 429, 503]}
POST /api/v1/sessions:
  operationId: {value: add_session}
  body application/json: {accepts: {SessionRequest: {}}, required: true}
  answer application/json Session: {values: [200, 201]}
  answer application/problem+json Problem: {values: [400, 401, 403, 409, 413, 415, 422, 429, 502, 503]}
'GET /api/v1/sessions/{address}':
  operationId: {value: get_session}
  path address: {accepts: {string: {minLength: 1}}, required: true}
  answer application/json Session: {values: [200]}
  answer application/problem+json Problem: {values: [400, 401, 403, 404, 413, 429, 503]}
'DELETE /api/v1/sessions/{address}':
  operationId: {value: remove_session}
  path address: {accepts: {string: {minLength: 1}}, required: true}
  answer: {values: [204]}
  answer application/problem+json Problem: {values: [400, 401, 403, 404, 413, 429, 502, 503]}
'PUT /api/v1/sessions/{address}/destinations/{node}':
  operationId: {value: add_destination}
  path address: {accepts: {string: {minLength: 1}}, required: true}
  path node: {accepts: {string: {minLength: 1}}, required: true}
  answer application/json Session: {values: [200]}
  answer application/problem+json Problem: {values: [400, 401, 403, 404, 409, 413, 422, 429, 502, 503]}
'DELETE /api/v1/sessions/{address}/destinations/{node}':
  operationId: {value: remove_destination}
  path address: {accepts: {string: {minLength: 1}}, required: true}
  path node: {accepts: {string: {minLength: 1}}, required: true}
  answer application/json Session: {values: [200]}
  answer application/problem+json Problem: {values: [400, 401, 403, 404, 413, 422, 429, 502, 503]}
'POST /api/v1/sessions/{address}/reoptimise':
  operationId: {value: reoptimise_session}
  path address: {accepts: {string: {minLength: 1}}, required: true}
  answer application/json Session: {values: [200]}
  answer application/problem+json Problem: {values: [400, 401, 403, 404, 409, 413, 429, 502, 503]}
'GET /api/v1/sessions/{address}/rules':
  operationId: {value: get_rules}
  path address: {accepts: {string: {minLength: 1}}, required: true}
  answer application/json Rules: {values: [200]}
  answer application/problem+json Problem: {values: [400, 401, 403, 404, 413, 429, 503]}
GET /api/v1/topology:
  operationId: {value: get_topology}
  answer application/json Topology: {values: [200]}
  answer application/problem+json Problem: {values: [400, 401, 403, 413, 429, 503]}
GET /api/v1/services:
  operationId: {value: list_services}
  query limit: {accepts: {integer: {maximum: 1000, minimum: 1}}, default: 100}
  query offset: {accepts: {integer: {maximum: 9007199254740992, minimum: 0}}, default: 0}
  answer application/json InstancePage: {values: [200]}
  answer application/problem+json Problem: {values: [400, 401, 403, 413, 422, 429, 503]}
GET /api/v1/events:
  operationId: {value: list_events}
  query limit: {accepts: {integer: {maximum: 1000, minimum: 1}}, default: 100}
  query after: {accepts: {integer: {maximum: 9007199254740992, minimum: 0}}}
  answer application/json EventPage: {values: [200]}
  answer application/problem+json Problem: {values: [400, 401, 403, 413, 422, 429, 503]}
schema Avoid:
  .: {gives: object}
  nodes: {gives: array}
  'nodes[]': {gives: string}
  links: {gives: array}
  'links[]': {gives: array}
  'links[][]': {gives: string}
  sessions: {gives: array}
  'sessions[]': {gives: string}
schema AvoidRequest:
  .: {accepts: {object: {}}}
  nodes: {accepts: {array: {maxItems: 10000}}, default: []}
  'nodes[]': {accepts: {string: {maxLength: 200, minLength: 1}, integer: {}}}
  links: {accepts: {array: {maxItems: 10000}}, default: []}
  'links[]': {accepts: {array: {maxItems: 2, minItems: 2}}}
  'links[][]': {accepts: {string: {maxLength: 200, minLength: 1}, integer: {}}}
  sessions: {accepts: {array: {maxItems: 10000}}, default: []}
  'sessions[]': {accepts: {string: {maxLength: 200, minLength: 1}, integer: {}}}
schema Bound:
  .: {gives: object}
  value: {gives: number}
  of: {gives: string}
schema Event:
  .: {gives: object}
  id: {gives: integer}
  time: {gives: number}
  level: {gives: string, values: [info, warning, error]}
  kind: {gives: string}
  message: {gives: string}
  session: {gives: null or string, sometimes: true}
schema EventPage:
  .: {gives: object}
  next: {gives: null or string}
  events: {gives: array}
  'events[]': {gives: Event}
schema FlowView:
  .: {gives: object}
  match: {gives: string}
  actions: {gives: string}
  packet_class: {gives: integer}
  cookie: {gives: integer}
  packets: {gives: integer or null}
  bytes: {gives: integer or null}
schema Hop:
  .: {gives: object}
  from: {gives: string}
  to: {gives: string}
  class: {gives: integer}
  parallel: {gives: integer, sometimes: true}
schema Instance:
  .: {gives: object}
  node: {gives: string}
  service: {gives: string}
  state: {gives: string, values: [up, down, damped, missing]}
  port: {gives: integer}
  capacity: {gives: null or number}
  reserved: {gives: number}
  resources: {gives: object}
  resources.*: {gives: null or number}
  resources_used: {gives: object}
  resources_used.*: {gives: number}
  counters: {gives: object}
  counters.*: {gives: integer}
schema InstancePage:
  .: {gives: object}
  next: {gives: null or string}
  services: {gives: array}
  'services[]': {gives: Instance}
  total: {gives: integer}
schema Link:
  .: {gives: object}
  from: {gives: string}
  to: {gives: string}
  parallel: {gives: integer}
  state: {gives: string, values: [up, down, damped, missing]}
  port: {gives: integer or null}
  capacity: {gives: null or number}
  delay: {gives: number}
  cost: {gives: number}
  reserved: {gives: number}
  measured: {gives: null or number}
schema Node:
  .: {gives: object}
  name: {gives: string}
  label: {gives: null or string}
  state: {gives: string, values: [connected, disconnected, missing, unsupported]}
  dpid: {gives: integer}
  host_port: {gives: integer or null}
  latitude: {gives: null or number}
  longitude: {gives: null or number}
  table_size: {gives: integer or null}
  table_used: {gives: integer}
schema Problem:
  .: {gives: object}
  type: {gives: string}
  title: {gives: string}
  status: {gives: integer}
  detail: {gives: string}
  code: {gives: string}
  faults: {gives: array or null, sometimes: true}
  'faults[]': {gives: string}
  reason: {gives: Reason or null, sometimes: true}
schema Reason:
  .: {gives: object}
  code: {gives: string}
  message: {gives: string}
  details: {gives: object, sometimes: true}
schema Rules:
  .: {gives: object}
  switches: {gives: array}
  'switches[]': {gives: RulesView}
schema RulesView:
  .: {gives: object}
  node: {gives: string}
  dpid: {gives: integer}
  flows: {gives: array}
  'flows[]': {gives: FlowView}
  groups: {gives: array}
  'groups[]': {gives: string}
schema Session:
  .: {gives: object}
  address: {gives: string}
  source: {gives: string}
  destinations: {gives: array}
  'destinations[]': {gives: string}
  bandwidth: {gives: integer}
  chain: {gives: array}
  'chain[]': {gives: string}
  avoid: {gives: Avoid}
  admitted: {gives: boolean, values: [true]}
  routing_cost: {gives: number}
  lower_bound: {gives: Bound or null}
  links: {gives: array}
  'links[]': {gives: Hop}
  services: {gives: array}
  'services[]': {gives: Visit}
  state: {gives: string, values: [installing, active, degraded]}
  version: {gives: integer}
  members: {gives: array}
  'members[]': {gives: string}
  unserved: {gives: array}
  'unserved[]': {gives: string}
  cause: {gives: null or string}
schema SessionPage:
  .: {gives: object}
  next: {gives: null or string}
  sessions: {gives: array}
  'sessions[]': {gives: Session}
  total: {gives: integer}
schema SessionRequest:
  .: {accepts: {object: {needs one of: [destinations, igmp]}}}
  address: {accepts: {string: {maxLength: 200, minLength: 1}, integer: {}}, required: true}
  source: {accepts: {string: {maxLength: 200, minLength: 1}, integer: {}}, required: true}
  destinations: {accepts: {array: {maxItems: 10000, uniqueItems: true}}, default: []}
  'destinations[]': {accepts: {string: {maxLength: 200, minLength: 1}, integer: {}}}
  bandwidth: {accepts: {integer: {maximum: 1000000000000000, minimum: 1}, number: {maximum: 1000000000000000, minimum: 1000}, string: {maxLength: 64, pattern: '[0-9]'}}, required: true}
  chain: {accepts: {array: {maxItems: 32}}, default: []}
  'chain[]': {accepts: {string: {maxLength: 200, minLength: 1}, integer: {}}}
  max_delay: {accepts: {number: {exclusiveMinimum: 0, maximum: 1000000000000000}, string: {maxLength: 64, pattern: '[0-9]'}, 'null': {}}, default: null}
  max_hops: {accepts: {integer: {maximum: 1000000, minimum: 0}, 'null': {}}, default: null}
  avoid: {accepts: {AvoidRequest: {}}}
  resources: {accepts: {object: {maxProperties: 64}}}
  resources.*: {accepts: {object: {maxProperties: 64}}}
  resources.*.*: {accepts: {number: {maximum: 1000000000000000, minimum: 0}}}
  resources.* keys: {accepts: {string: {maxLength: 200, minLength: 1}}}
  resources keys: {accepts: {string: {maxLength: 200, minLength: 1}}}
  value: {accepts: {number: {exclusiveMinimum: 0, maximum: 1000000000000000}}, default: 1.0}
  igmp: {accepts: {boolean: {}}, default: false}
schema Topology:
  .: {gives: object}
  name: {gives: string}
  nodes: {gives: array}
  'nodes[]': {gives: Node}
  links: {gives: array}
  'links[]': {gives: Link}
  mismatches: {gives: array}
  'mismatches[]': {gives: string}
schema Visit:
  .: {gives: object}
  node: {gives: string}
  service: {gives: string}
  class: {gives: integer}
HTTP statuses:
  new session: {status: 201, type: application/json, location: /api/v1/sessions/232.1.1.1}
  same session: {status: 200, type: application/json, location: /api/v1/sessions/232.1.1.1}
  conflict: {status: 409, type: application/problem+json, code: conflict}
  refusal: {status: 409, type: application/problem+json, code: refused}
  bad field: {status: 422, type: application/problem+json, code: invalid}
  bad JSON: {status: 400, type: application/problem+json, code: bad_request}
  not JSON: {status: 415, type: application/problem+json, code: unsupported_media_type}
  large body: {status: 413, type: application/problem+json, code: too_large}
  unknown session: {status: 404, type: application/problem+json, code: not_found}
  wrong method: {status: 405, type: application/problem+json, code: method_not_allowed}
  wrong host: {status: 403, type: application/problem+json, code: wrong_host}
  wrong origin: {status: 403, type: application/problem+json, code: wrong_origin}
  no token: {status: 401, type: application/problem+json, code: unauthorized}
  /readyz before any switch: {status: 503, type: application/problem+json, code: unavailable}
  /: {status: 200, type: text/html}
  /healthz: {status: 200, type: application/json}
  /readyz: {status: 200, type: application/json}
  /metrics: {status: 200, type: text/plain}
answer to a new session: oktopus session show --json
answer to a refusal:
  .: {gives: object}
  address: {gives: string}
  admitted: {gives: boolean}
  code: {gives: string, values: [refused]}
  detail: {gives: string}
  reason: {gives: object}
  reason.code: {gives: string, values: [no_capacity]}
  reason.details: {gives: object}
  reason.details.destinations: {gives: array}
  'reason.details.destinations[]': {gives: string}
  reason.details.links: {gives: array}
  'reason.details.links[]': {gives: object}
  'reason.details.links[].free': {gives: number}
  'reason.details.links[].from': {gives: string}
  'reason.details.links[].parallel': {gives: number, sometimes: true}
  'reason.details.links[].to': {gives: string}
  reason.details.proved: {gives: boolean}
  reason.details.would_fit: {gives: object}
  reason.details.would_fit.bandwidth: {gives: number}
  reason.message: {gives: string}
  status: {gives: number}
  title: {gives: string}
  type: {gives: string}
GET /healthz:
  .: {gives: object}
  algorithm: {gives: string}
  alive: {gives: boolean}
  complete: {gives: boolean}
  instances: {gives: number}
  links: {gives: number}
  ready: {gives: boolean}
  runtime: {gives: string}
  sessions: {gives: object}
  sessions.active: {gives: number}
  sessions.degraded: {gives: number}
  sessions.installing: {gives: number}
  switches: {gives: number}
  tags: {gives: string}
GET /readyz: GET /healthz
GET /healthz without the token:
  .: {gives: object}
  alive: {gives: boolean}
  complete: {gives: boolean}
  ready: {gives: boolean}
'GET /api/v1/events, after a failure':
  .: {gives: object}
  events: {gives: array}
  'events[]': {gives: object}
  'events[].id': {gives: number}
  'events[].kind': {gives: string, values: [added, link_down, refused, repaired, switch_up]}
  'events[].level': {gives: string}
  'events[].message': {gives: string}
  'events[].session': {gives: null or string}
  'events[].time': {gives: number}
  next: {}
metrics:
  oktopus_refusals_total: {type: counter, values: [cause]}
  oktopus_dropped_frames_total: {type: counter, values: [cause]}
  oktopus_mended_entries_total: {type: counter, values: []}
  oktopus_solve_seconds: {type: histogram, values: [le]}
  oktopus_install_seconds: {type: histogram, values: [le]}
  oktopus_repair_seconds: {type: histogram, values: [le]}
  oktopus_ready: {type: gauge, values: []}
  oktopus_complete: {type: gauge, values: []}
  oktopus_sessions: {type: gauge, values: [state]}
  oktopus_switch_up: {type: gauge, values: [node]}
  oktopus_table_entries: {type: gauge, values: [node]}
  oktopus_table_size: {type: gauge, values: [node]}
  oktopus_link_up: {type: gauge, values: [from, parallel, to]}
  oktopus_link_capacity_bits_per_second: {type: gauge, values: [from, parallel, to]}
  oktopus_link_reserved_bits_per_second: {type: gauge, values: [from, parallel, to]}
  oktopus_link_measured_bits_per_second: {type: gauge, values: [from, parallel, to]}
  oktopus_vnf_up: {type: gauge, values: [node, service]}
  oktopus_vnf_capacity_bits_per_second: {type: gauge, values: [node, service]}
  oktopus_vnf_reserved_bits_per_second: {type: gauge, values: [node, service]}
  oktopus_vnf_counter_total: {type: counter, values: [counter, node, service]}
frames:
  heartbeat: {bytes: 034f4b540001024f4b54000188b500537b2273657276696365223a226677222c22636f756e74657273223a7b227061636b657473223a372c226279746573223a313039393531313632373737367d2c22616c65727473223a5b225c7530306539225d7d}
  probe: {bytes: 4f4b5450524f4245000000000000000700002e2e2e2e2e2e}
  VLAN frame into a VNF: {bytes: 01005e01010102000000000181000101080045}
  VLAN frame out of a VNF: {bytes: 01005e01010102000000000181000102080045}
  NSH frame into a VNF: {bytes: 034f4b540002024f4b540002894f0fc60103000011fe0000000000000000000000000000000001005e010101020000000001080045}
  NSH frame out of a VNF: {bytes: 034f4b540002024f4b540002894f0fc60103000011fd0000000000000000000000000000000001005e010101020000000001080045}
vlan tags that the switches write:
  class 0: {vid: '0x1100'}
  class 1: {vid: '0x1101'}
nsh tags that the switches write:
  class 0: {eth_dst: '0x34f4b540002', eth_src: '0x24f4b540002', spi: '0x11', si: '0xff'}
  class 1: {eth_dst: '0x34f4b540002', eth_src: '0x24f4b540002', spi: '0x11', si: '0xfe'}
