# An invented backbone over 30 European cities: a fast core and slower rings around it.
# Delays follow from the coordinates.
nodes:
  Lisbon: {latitude: 38.72, longitude: -9.14}
  Porto: {latitude: 41.15, longitude: -8.61}
  Madrid:
    latitude: 40.42
    longitude: -3.7
    services: [firewall, ids]
  Barcelona: {latitude: 41.39, longitude: 2.17}
  Bordeaux: {latitude: 44.84, longitude: -0.58}
  Marseille: {latitude: 43.3, longitude: 5.37}
  Lyon: {latitude: 45.76, longitude: 4.84}
  Paris:
    latitude: 48.86
    longitude: 2.35
    services: {firewall: {}, monitor: {}, transcoder: {capacity: 20Mbps, cpu: 8}}
  London:
    latitude: 51.51
    longitude: -0.13
    services: [firewall, ids]
  Dublin: {latitude: 53.35, longitude: -6.26}
  Edinburgh: {latitude: 55.95, longitude: -3.19}
  Brussels: {latitude: 50.85, longitude: 4.35}
  Amsterdam:
    latitude: 52.37
    longitude: 4.9
    services: [monitor, cache]
  Hamburg: {latitude: 53.55, longitude: 9.99}
  Frankfurt:
    latitude: 50.11
    longitude: 8.68
    services: [firewall, ids, cache]
  Zurich: {latitude: 47.38, longitude: 8.54}
  Milan:
    latitude: 45.46
    longitude: 9.19
    services: [firewall, monitor]
  Rome: {latitude: 41.9, longitude: 12.5}
  Munich: {latitude: 48.14, longitude: 11.58}
  Berlin:
    latitude: 52.52
    longitude: 13.4
    services: {transcoder: {capacity: 20Mbps, cpu: 8}}
  Prague: {latitude: 50.08, longitude: 14.44}
  Vienna:
    latitude: 48.21
    longitude: 16.37
    services: [firewall, ids, cache]
  Zagreb: {latitude: 45.81, longitude: 15.98}
  Budapest: {latitude: 47.5, longitude: 19.04}
  Warsaw: {latitude: 52.23, longitude: 21.01}
  Copenhagen: {latitude: 55.68, longitude: 12.57}
  Oslo: {latitude: 59.91, longitude: 10.75}
  Stockholm:
    latitude: 59.33
    longitude: 18.07
    services: [firewall, monitor]
  Sofia: {latitude: 42.7, longitude: 23.32}
  Athens: {latitude: 37.98, longitude: 23.73}
links:
  - {between: [Madrid, Paris], capacity: 100Mbps}
  - {between: [Paris, London], capacity: 100Mbps}
  - {between: [London, Amsterdam], capacity: 100Mbps}
  - {between: [Paris, Frankfurt], capacity: 100Mbps}
  - {between: [Amsterdam, Frankfurt], capacity: 100Mbps}
  - {between: [Frankfurt, Berlin], capacity: 100Mbps}
  - {between: [Frankfurt, Zurich], capacity: 100Mbps}
  - {between: [Zurich, Milan], capacity: 100Mbps}
  - {between: [Milan, Vienna], capacity: 100Mbps}
  - {between: [Vienna, Prague], capacity: 100Mbps}
  - {between: [Prague, Berlin], capacity: 100Mbps}
  - {between: [Milan, Marseille], capacity: 100Mbps}
  - {between: [Marseille, Barcelona], capacity: 100Mbps}
  - {between: [Barcelona, Madrid], capacity: 100Mbps}
  - {between: [Lisbon, Madrid], capacity: 20Mbps}
  - {between: [Lisbon, Porto], capacity: 20Mbps}
  - {between: [Porto, Bordeaux], capacity: 20Mbps}
  - {between: [Bordeaux, Paris], capacity: 20Mbps}
  - {between: [Paris, Lyon], capacity: 20Mbps}
  - {between: [Lyon, Marseille], capacity: 20Mbps}
  - {between: [Lyon, Zurich], capacity: 20Mbps}
  - {between: [London, Dublin], capacity: 20Mbps}
  - {between: [Dublin, Edinburgh], capacity: 20Mbps}
  - {between: [Edinburgh, Oslo], capacity: 20Mbps}
  - {between: [Paris, Brussels], capacity: 20Mbps}
  - {between: [Brussels, Amsterdam], capacity: 20Mbps}
  - {between: [Amsterdam, Hamburg], capacity: 20Mbps}
  - {between: [Hamburg, Berlin], capacity: 20Mbps}
  - {between: [Hamburg, Copenhagen], capacity: 20Mbps}
  - {between: [Copenhagen, Oslo], capacity: 20Mbps}
  - {between: [Oslo, Stockholm], capacity: 20Mbps}
  - {between: [Copenhagen, Stockholm], capacity: 20Mbps}
  - {between: [Stockholm, Warsaw], capacity: 20Mbps}
  - {between: [Berlin, Warsaw], capacity: 20Mbps}
  - {between: [Warsaw, Budapest], capacity: 20Mbps}
  - {between: [Frankfurt, Munich], capacity: 20Mbps}
  - {between: [Munich, Vienna], capacity: 20Mbps}
  - {between: [Vienna, Budapest], capacity: 20Mbps}
  - {between: [Vienna, Zagreb], capacity: 20Mbps}
  - {between: [Zagreb, Sofia], capacity: 20Mbps}
  - {between: [Budapest, Sofia], capacity: 20Mbps}
  - {between: [Sofia, Athens], capacity: 20Mbps}
  - {between: [Athens, Rome], capacity: 20Mbps}
  - {between: [Rome, Milan], capacity: 20Mbps}
