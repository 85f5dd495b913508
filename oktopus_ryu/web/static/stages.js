// A session's tree of stages. Stage k is class k: the stream after some services, at its own rate.

import { rate } from "./format.js";

const stepOf = (step) => (typeof step === "string" ? { service: step } : step);

// The API leaves out the stages of one chain at one rate.
export const stagesOf = ({ stages, chain, bandwidth }) =>
  stages ?? [null, ...chain].map((service, k) => ({ parent: k ? k - 1 : null, service, bandwidth }));

export const ratesDiffer = (session) =>
  stagesOf(session).some(({ bandwidth }) => bandwidth !== session.bandwidth);

export const classAfter = (visit) => visit.next_class ?? visit.class + 1;

// The class that each branch's receivers get. Number 0 is the common chain alone.
export function endsOf(session) {
  const stages = stagesOf(session);
  const common = (session.alerted ? session.on_alert : session).chain.length;
  const follow = (k, { service, bandwidth = stages[k].bandwidth }) =>
    stages.findIndex((s) => s.parent === k && s.service === service && s.bandwidth === bandwidth);
  const branches = session.branches ?? [];
  return [common, ...branches.map(({ chain }) => chain.map(stepOf).reduce(follow, common))];
}

// The steps of the session's own chain, also while it is under alert.
export function ownChain(session) {
  return session.chain.map((service, k) => {
    const bandwidth = session.rates?.[k];
    return bandwidth ? { service, bandwidth } : service;
  });
}

// A chain for people, or in a form with a `writeRate` that loses no digit.
export function chainText(steps, separator = " → ", writeRate = rate) {
  const text = ({ service, bandwidth }) =>
    bandwidth ? `${service} @ ${writeRate(bandwidth)}` : service;
  return steps.map(stepOf).map(text).join(separator);
}

// Reads "fw, transcoder @ 1Mbps". The name of a `known` service may hold an @ too.
export function parseChain(text, known) {
  const step = (each) => {
    const at = each.lastIndexOf("@");
    if (at < 1 || known.has(each)) return each;
    return { service: each.slice(0, at).trim(), bandwidth: each.slice(at + 1).trim() };
  };
  return text.split(",").map((each) => each.trim()).filter(Boolean).map(step);
}
