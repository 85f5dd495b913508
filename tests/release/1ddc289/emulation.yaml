# Written by `python -m tests.release.record 1ddc289`. Do not edit.
oktopus emulate --json:
  .: {gives: object}
  algorithm: {gives: string}
  datapath: {gives: string}
  hosts: {gives: object}
  hosts.a: {gives: string}
  hosts.b: {gives: string}
  hosts.c: {gives: string}
  hosts.d: {gives: string}
  hosts.e: {gives: string}
  notices: {gives: array}
  passed: {gives: boolean}
  runtime: {gives: string}
  sessions: {gives: array}
  'sessions[]': {gives: object}
  'sessions[].address': {gives: string}
  'sessions[].admitted': {gives: boolean}
  'sessions[].bandwidth': {gives: number, sometimes: true}
  'sessions[].group': {gives: string}
  'sessions[].links': {gives: array, sometimes: true}
  'sessions[].links[]': {gives: object}
  'sessions[].links[].class': {gives: number}
  'sessions[].links[].from': {gives: string}
  'sessions[].links[].to': {gives: string}
  'sessions[].rate': {gives: number, sometimes: true}
  'sessions[].reason': {gives: object, sometimes: true}
  'sessions[].reason.code': {gives: string, values: [no_capacity]}
  'sessions[].reason.details': {gives: object}
  'sessions[].reason.details.destinations': {gives: array}
  'sessions[].reason.details.destinations[]': {gives: string}
  'sessions[].reason.details.links': {gives: array}
  'sessions[].reason.details.links[]': {gives: object}
  'sessions[].reason.details.links[].free': {gives: number}
  'sessions[].reason.details.links[].from': {gives: string}
  'sessions[].reason.details.links[].parallel': {gives: number, sometimes: true}
  'sessions[].reason.details.links[].to': {gives: string}
  'sessions[].reason.details.proved': {gives: boolean}
  'sessions[].reason.details.would_fit': {gives: object}
  'sessions[].reason.details.would_fit.bandwidth': {gives: number}
  'sessions[].reason.message': {gives: string}
  'sessions[].receivers': {gives: array}
  'sessions[].receivers[]': {gives: object}
  'sessions[].receivers[].duplicates': {gives: number}
  'sessions[].receivers[].node': {gives: string}
  'sessions[].receivers[].received': {gives: number}
  'sessions[].receivers[].sent': {gives: number}
  'sessions[].services': {gives: array, sometimes: true}
  'sessions[].services[]': {gives: object}
  'sessions[].services[].class': {gives: number}
  'sessions[].services[].node': {gives: string}
  'sessions[].services[].service': {gives: string}
  'sessions[].strays': {gives: object, sometimes: true}
  'sessions[].turn': {gives: number, sometimes: true}
  strays: {gives: number}
  switches: {gives: object}
  switches.a: {gives: string}
  switches.b: {gives: string}
  switches.c: {gives: string}
  switches.d: {gives: string}
  switches.e: {gives: string}
  tags: {gives: string}
  turns: {gives: number}
