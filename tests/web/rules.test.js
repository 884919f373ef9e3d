// firestore.rules, as the Firebase web SDK meets them. rules_test.go runs this.
import { createHash } from "node:crypto";
import { after, test } from "node:test";
import { assertFails, assertSucceeds, initializeTestEnvironment } from "@firebase/rules-unit-testing";
import {
  addDoc, arrayRemove, collection, deleteDoc, deleteField, doc, getDoc, getDocs, query, serverTimestamp, setDoc,
  setLogLevel, updateDoc, where,
} from "firebase/firestore";

setLogLevel("silent");
const env = await initializeTestEnvironment({ projectId: "demo-rules" });
after(() => env.cleanup());

const hash = (text) => createHash("sha256").update(text).digest("hex");
const hours = (n) => new Date(Date.now() + n * 3600_000);
const ann = env.authenticatedContext("ann").firestore();
const bob = env.authenticatedContext("bob").firestore();
const nobody = env.unauthenticatedContext().firestore();
const note = { id: "n1", title: "Hello", body: "World" };

let serial = 0;

// A registration on a domain of its own, so that no case depends on another.
function fresh(changes = {}) {
  const domainHash = hash(`d${serial++}.example`);
  const data = {
    uid: "ann", hwid: "Ключ-1", hwidHash: hash("Ключ-1"), subscriptionDomainHash: domainHash, platform: "ios",
    appVersion: "1.0", osVersion: "18", locale: "en", fcmToken: "t", lastActive: serverTimestamp(), ...changes,
  };
  return { path: `devices/ann_${domainHash}`, data: Object.fromEntries(Object.entries(data).filter(([, v]) => v !== undefined)) };
}

const create = (changes, db = ann) => () => {
  const { path, data } = fresh(changes);
  return setDoc(doc(db, path), data);
};

// Acts on a device that the server has queued and flagged.
const stored = (act, { db = ann, id, ...changes } = {}) => async () => {
  const { path, data } = fresh({
    providerId: "acme", seated: false, createdAt: hours(-900), lastActive: hours(-800), notifications: [note],
    subscriptionNeedsSync: true, subscriptionNewDomain: "new.example", ...changes,
  });
  await env.withSecurityRulesDisabled((admin) => setDoc(doc(admin.firestore(), id ?? path), data));
  return act(doc(db, id ?? path), data);
};
const update = (fields, options) => stored((ref) => updateDoc(ref, fields), options);

// Bob is Ann's phone after a reinstall, or a stranger. The document's id comes from its HWID.
const takeOver = (name, write, { token = "t", ...options } = {}) => () => {
  const hwid = `phone-${1000 + serial++}`;
  const own = { hwid, hwidHash: hash(hwid) };
  const again = fresh({ ...own, uid: "bob", fcmToken: "t2" }).data;
  return stored((ref) => write(ref, again), { db: bob, id: `devices/${name(own)}`, ...own, fcmToken: token, ...options })();
};
const byHwid = ({ hwid }) => hwid;
const byHash = ({ hwidHash }) => hwidHash;
const merge = (ref, data) => setDoc(ref, data, { merge: true });
const without = (field, data) => Object.fromEntries(Object.entries(data).filter(([key]) => key !== field));

const may = {
  "register": create(),
  "register with only the required fields": create({ appVersion: undefined, osVersion: undefined, locale: undefined, fcmToken: null }),
  "register by a clock that is days behind": create({ lastActive: hours(-240) }),
  "register by a clock that is days ahead": create({ lastActive: hours(240) }),
  "register with a flag that is false": create({ subscriptionNeedsSync: false }),
  "register under its uid": () => setDoc(doc(ann, "devices/ann"), fresh().data),
  "register under a random id": () => addDoc(collection(ann, "devices"), fresh().data),
  "register again with a whole set": stored((ref) => setDoc(ref, fresh().data)),
  "register again with a whole set and a false flag": stored((ref) => setDoc(ref, fresh({ subscriptionNeedsSync: false }).data)),
  "put another subscription in place of its own": update({ subscriptionDomainHash: hash("other.example") }),
  "reinstall under its HWID": takeOver(byHwid, setDoc),
  "reinstall under its HWID's hash": takeOver(byHash, setDoc),
  "reinstall under its HWID and a domain": takeOver(({ hwid }) => `${hwid}_${hash("x")}`, setDoc),
  "reinstall with its HWID inside the id": takeOver(({ hwid }) => `android_${hwid}_v1`, setDoc),
  "reinstall with merge": takeOver(byHash, merge),
  "reinstall with the same push token": takeOver(byHwid, setDoc, { token: "t2" }),
  "reinstall with merge and no push token at all": takeOver(byHwid, (ref, data) => merge(ref, without("fcmToken", data)), { token: null }),
  "ask whether a free id is taken": () => getDoc(doc(ann, "devices/free")),
  "ask whether it is registered": () => getDoc(doc(ann, fresh().path)),
  "read its device": stored(getDoc),
  "list its devices": () => getDocs(query(collection(ann, "devices"), where("uid", "==", "ann"))),
  "refresh": update({ lastActive: serverTimestamp(), fcmToken: "t2", appVersion: "2.0", osVersion: "19", locale: "ru" }),
  "register again with merge": stored((ref, { subscriptionDomainHash }) => setDoc(ref, fresh({ subscriptionDomainHash }).data, { merge: true })),
  "drop its push token": update({ fcmToken: deleteField() }),
  "clear the flag": update({ subscriptionNeedsSync: false }),
  "clear the flag and move": update({ subscriptionNeedsSync: false, subscriptionDomainHash: hash("new.example") }),
  "acknowledge a target that it was offered earlier": update({ subscriptionNeedsSync: false, subscriptionDomainHash: hash("earlier.example") }, { offered: ["earlier.example"] }),
  "add its first URL again": stored((ref) => updateDoc(ref, { subscriptionDomainHash: ref.id.slice(4) }), { subscriptionDomainHash: hash("moved.example"), subscriptionNewDomain: undefined }),
  "drop a notification": update({ notifications: arrayRemove(note) }),
  "use an imported document": update({ subscriptionNeedsSync: false }, { id: "devices/imported", platform: "tv" }),
  "delete its device": stored(deleteDoc),
};

const mayNot = {
  "register without signing in": create({}, nobody),
  "register as another user": create({}, bob),
  "register under an id that is too long": () => setDoc(doc(ann, "devices", "я".repeat(351)), fresh().data),
  "register with a flag that is true": create({ subscriptionNeedsSync: true }),
  "overwrite another user's device, even with its HWID": stored((ref) => setDoc(ref, fresh({ uid: "bob", fcmToken: "t2" }).data), { db: bob }),
  "overwrite its device with another HWID": stored((ref) => setDoc(ref, fresh({ hwid: "other", hwidHash: hash("other") }).data)),
  "remove only some of the server's fields": update({ seated: deleteField() }),
  "read a HWID's device before it takes it over": takeOver(byHwid, getDoc),
  "take over a device with another HWID": takeOver(byHash, (ref, data) => setDoc(ref, { ...data, hwid: "other", hwidHash: hash("other") })),
  "take over a device by its uid alone": takeOver(byHash, (ref) => updateDoc(ref, { uid: "bob" }), { token: null }),
  "take over a device and keep its push token": takeOver(byHwid, (ref, data) => merge(ref, without("fcmToken", data))),
  "take over a device and seat it": takeOver(byHwid, (ref, data) => merge(ref, { ...data, seated: true })),
  "take over a device for a third user": takeOver(byHwid, (ref, data) => setDoc(ref, { ...data, uid: "eve" })),
  "take over a device without signing in": takeOver(byHwid, setDoc, { db: nobody }),
  "write to a HWID's device and leave it the other user's": takeOver(byHwid, (ref, data) => merge(ref, without("uid", data))),
  "register a hash that is not one": () => setDoc(doc(ann, "devices/ann_abc"), fresh({ subscriptionDomainHash: "abc" }).data),
  "claim another HWID's hash": create({ hwidHash: hash("other") }),
  "register an empty HWID": create({ hwid: "", hwidHash: hash("") }),
  "register a huge HWID": create({ hwid: "x".repeat(257), hwidHash: hash("x".repeat(257)) }),
  "register an unknown field": create({ admin: true }),
  "read another user's device": stored(getDoc, { db: bob }),
  "read without signing in": stored(getDoc, { db: nobody }),
  "ask about an id without signing in": () => getDoc(doc(nobody, fresh().path)),
  "list all devices": () => getDocs(collection(ann, "devices")),
  "search by HWID": () => getDocs(query(collection(bob, "devices"), where("hwidHash", "==", hash("Ключ-1")))),
  "refresh another user's device": update({ fcmToken: "mine" }, { db: bob }),
  "delete another user's device": stored(deleteDoc, { db: bob }),
  "change its uid": update({ uid: "bob" }),
  "change its HWID": update({ hwid: "other", hwidHash: hash("other") }),
  "move to a hash that is not one": update({ subscriptionDomainHash: "abc" }),
  "acknowledge an earlier target": update({ subscriptionNeedsSync: false, subscriptionNewDomain: "earlier.example" }),
  "raise the flag": update({ subscriptionNeedsSync: true }, { subscriptionNeedsSync: false }),
  "forge a notification": update({ notifications: [{ ...note, body: "Forged" }] }),
};

for (const field of ["uid", "hwid", "hwidHash", "subscriptionDomainHash", "platform", "lastActive"]) {
  mayNot[`register without ${field}`] = create({ [field]: undefined });
}
for (const [field, value] of [
  ["platform", "beos"], ["appVersion", 1], ["osVersion", "x".repeat(513)], ["locale", {}], ["fcmToken", "x".repeat(4097)],
  ["lastActive", "today"],
  ["seated", true], ["providerId", "rival"], ["createdAt", hours(-9000)], ["holder", "acme/x"], ["knownActive", hours(1)],
  ["movedTo", "x.example"], ["subscriptionNewDomain", "x.example"], ["keptDomainHash", hash("x")], ["offered", ["x.example"]],
  ["offeredHashes", [hash("x")]], ["unsure", true], ["leftHashes", [hash("x")]], ["parked", false], ["surplus", false], ["byHand", true],
  ["flaggedAt", hours(0)], ["firstDomainHash", hash("x")], ["replacedBy", "x"], ["tokenDead", true], ["subscriptionKey", "x"],
]) {
  mayNot[`register with ${field} ${String(value).slice(0, 24)}`] = create({ [field]: value });
  mayNot[`set ${field} to ${String(value).slice(0, 24)}`] = update({ [field]: value });
}
for (const path of [
  "providers", "domains", "seats", "seats/acme/holders", "plans", "deliveries", "deliveries/d/pushes", "tallies", "notifications",
  "rateLimits", "tokens", "nodes", "resellers", "resellers/r/ledger", "subscriptions", "receipts", "feeds", "claims", "readings", "formerResellers", "ownSales", "devices/ann_x/notes",
]) {
  mayNot[`read ${path}`] = () => getDoc(doc(ann, path, "x"));
  mayNot[`list ${path}`] = () => getDocs(collection(ann, path));
  mayNot[`write ${path}`] = () => setDoc(doc(ann, path, "x"), { uid: "ann" });
}

for (const [name, act] of Object.entries(may)) test(`an app may ${name}`, () => assertSucceeds(act()));
for (const [name, act] of Object.entries(mayNot)) test(`an app may not ${name}`, () => assertFails(act()));
