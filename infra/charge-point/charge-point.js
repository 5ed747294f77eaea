// A charge point on the ocpp-rpc library, which holds every frame in either direction to the OCPP 1.6 schemas.
//
// It has no clock and no hardware. Each line on standard input says what its socket measures at one time, and is
// answered with a line that gives the limits now in force, once all that follows from it has been sent.

import { createInterface } from "node:readline";
import { createRPCError, RPCClient } from "ocpp-rpc";

const [endpoint, identity, password] = process.argv.slice(2);
const client = new RPCClient({ endpoint, identity, password, protocols: ["ocpp1.6"], strictMode: true, reconnect: false });
const settings = {
  ChargeProfileMaxStackLevel: "1",
  ChargingScheduleAllowedChargingRateUnit: "Power",
  MeterValueSampleInterval: "600",
  MeterValuesSampledData: "Energy.Active.Import.Register",
};
const violations = [];
const triggered = new Set();
let profiles = [];
let socket = {};
let transactionId = null;
let status = null;
let sampledS = 0;

client.on("strictValidationFailure", ({ method, error }) => violations.push(`${method}: ${error.message}`));
client.on("callError", ({ messageId }) => violations.push(`call ${messageId} was answered with an error`));

const timestamp = () => new Date(socket.time_s * 1000).toISOString();
const accepted = { status: "Accepted" };
const handlers = {
  GetConfiguration: ({ key }) => ({
    configurationKey: key.filter((one) => one in settings).map((one) => ({ key: one, readonly: false, value: settings[one] })),
    unknownKey: key.filter((one) => !(one in settings)),
  }),
  ChangeConfiguration({ key, value }) {
    if (!(key in settings)) return { status: "NotSupported" };
    settings[key] = value;
    return accepted;
  },
  TriggerMessage({ requestedMessage }) {
    triggered.add(requestedMessage);
    return accepted;
  },
  SetChargingProfile({ csChargingProfiles: profile }) {
    const isForOther = profile.chargingProfilePurpose === "TxProfile" && profile.transactionId !== transactionId;
    const isKnown = profile.chargingProfileKind === "Absolute" && profile.chargingSchedule.chargingRateUnit === "W";
    if (isForOther || !isKnown) return { status: "Rejected" };
    profiles = [...profiles.filter((one) => one.chargingProfileId !== profile.chargingProfileId), profile];
    return accepted;
  },
  ClearChargingProfile: () => ({ status: "Unknown" }),
  GetCompositeSchedule({ duration }) {
    const ahead = limits().map(([fromS, limit]) => ({ startPeriod: Math.round(fromS - socket.time_s), limit }));
    const chargingSchedulePeriod = ahead.filter((one) => one.startPeriod < duration);
    return { ...accepted, scheduleStart: timestamp(), chargingSchedule: { chargingRateUnit: "W", chargingSchedulePeriod } };
  },
};
client.handle(({ method, params }) => {
  if (!(method in handlers)) throw createRPCError("NotImplemented");
  return handlers[method](params);
});

/** From when, and the limit in W. */
function limits() {
  const profile = profiles.find((one) => one.chargingProfilePurpose === "TxProfile") ?? profiles[0];
  if (!profile) return [[socket.time_s, 22_000]];
  const startS = Date.parse(profile.chargingSchedule.startSchedule) / 1000;
  const periods = profile.chargingSchedule.chargingSchedulePeriod.map((one) => [startS + one.startPeriod, one.limit]);
  const present = periods.findLast(([fromS]) => fromS <= socket.time_s);
  return [[socket.time_s, present?.[1] ?? 22_000], ...periods.filter(([fromS]) => fromS > socket.time_s)];
}

async function followCar() {
  if (socket.has_car && transactionId === null) {
    const { idTagInfo } = await client.call("Authorize", { idTag: socket.tag });
    if (idTagInfo.status !== "Accepted") throw new Error("The tag was refused");
    const start = { connectorId: 1, idTag: socket.tag, meterStart: socket.counter_wh, timestamp: timestamp() };
    ({ transactionId } = await client.call("StartTransaction", start));
  } else if (!socket.has_car && transactionId !== null) {
    const stop = { transactionId, meterStop: socket.counter_wh, timestamp: timestamp(), reason: "EVDisconnected" };
    await client.call("StopTransaction", stop);
    transactionId = null;
    profiles = profiles.filter((one) => one.chargingProfilePurpose !== "TxProfile");
  }
}

async function report() {
  const before = status;
  status = !socket.has_car ? "Available" : socket.power_w ? "Charging" : limits()[0][1] ? "SuspendedEV" : "SuspendedEVSE";
  if (triggered.delete("StatusNotification") || status !== before)
    await client.call("StatusNotification", { connectorId: 1, errorCode: "NoError", status, timestamp: timestamp() });
  const isAsked = triggered.delete("MeterValues");
  if (!isAsked && !(socket.has_car && socket.time_s - sampledS >= Number(settings.MeterValueSampleInterval))) return;
  sampledS = socket.time_s;
  const context = isAsked ? "Trigger" : "Sample.Periodic";
  const sampledValue = [
    { measurand: "Energy.Active.Import.Register", unit: "kWh", value: String(socket.counter_wh / 1000), context },
    { measurand: "Power.Active.Import", unit: "W", value: String(socket.power_w), context },
  ].filter((one) => settings.MeterValuesSampledData.includes(one.measurand));
  const own = transactionId === null ? {} : { transactionId };
  await client.call("MeterValues", { connectorId: 1, ...own, meterValue: [{ timestamp: timestamp(), sampledValue }] });
}

for await (const line of createInterface({ input: process.stdin })) {
  socket = JSON.parse(line);
  if (status === null) {
    await client.connect();
    await client.call("BootNotification", { chargePointVendor: "Gridhood", chargePointModel: "On ocpp-rpc" });
  }
  await followCar();
  await report();
  console.log(JSON.stringify({ limits: limits(), violations }));
}
await client.close({ force: true });
