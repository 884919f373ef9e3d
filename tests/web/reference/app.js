// One installation of an app that knows only the documented Premium API, the Firebase web SDK, and
// what its operator gives it: the addresses and how the key is derived. tests/reference runs it:
//
//   node app.js API_URL SUBSCRIPTION_URL HWID ID_KIND CLOCK_DAYS_OFF
//
// It takes one command a line, and answers each with a line of JSON.
import assert from "node:assert/strict";
import { createDecipheriv, createHash, hkdfSync, randomUUID } from "node:crypto";
import { createInterface } from "node:readline";
import { initializeApp } from "firebase/app";
import { connectAuthEmulator, getAuth, signInAnonymously } from "firebase/auth";
import { connectFirestoreEmulator, deleteDoc, doc, getFirestore, onSnapshot, setDoc, Timestamp, updateDoc } from "firebase/firestore";
import * as model from "./model.js";

const [api, link, hwid, idKind, daysOff] = process.argv.slice(2);
const { GOOGLE_CLOUD_PROJECT, FIREBASE_AUTH_EMULATOR_HOST, FIRESTORE_EMULATOR_HOST, SIGNPOST_APP_SECRET } = process.env;
assert(api && link && hwid && idKind && daysOff && GOOGLE_CLOUD_PROJECT && FIREBASE_AUTH_EMULATOR_HOST && FIRESTORE_EMULATOR_HOST && SIGNPOST_APP_SECRET);

const firebase = initializeApp({ projectId: GOOGLE_CLOUD_PROJECT, apiKey: "any" });
const [auth, db] = [getAuth(firebase), getFirestore(firebase)];
const firestore = new URL(`http://${FIRESTORE_EMULATOR_HOST}`);
connectAuthEmulator(auth, `http://${FIREBASE_AUTH_EMULATOR_HOST}`, { disableWarnings: true });
connectFirestoreEmulator(db, firestore.hostname, Number(firestore.port));
const { uid } = (await signInAnonymously(auth)).user;

/** @param {string} text */
const sha256 = (text) => createHash("sha256").update(text).digest("hex");
const subscription = new URL(link);
const domainHash = () => sha256(subscription.hostname);
const randomId = randomUUID();

// The API names no id for the device's document.
const device = () => {
  const id = { uid, hwid, hash: sha256(hwid), random: randomId, domain: `${uid}_${domainHash()}` }[idKind];
  assert(id, `no id of the kind ${idKind}`);
  return doc(db, "devices", id);
};

/** @param {ReturnType<typeof model.envelope>} reply @param {string} material @param {string} info @returns {unknown} */
const decrypt = (reply, material, info) => {
  const key = Buffer.from(hkdfSync("sha256", material, SIGNPOST_APP_SECRET, info, 32));
  const cipher = createDecipheriv("aes-256-gcm", key, Buffer.from(reply.iv, "base64"));
  cipher.setAuthTag(Buffer.from(reply.tag, "base64"));
  return JSON.parse(Buffer.concat([cipher.update(reply.data, "base64"), cipher.final()]).toString());
};

/** @param {ReturnType<typeof model.envelope>} reply */
const open = (reply) => {
  try {
    return decrypt(reply, subscription.hostname, "signpost/config/v1");
  } catch {
    return decrypt(reply, domainHash(), "signpost/unknown/v1");
  }
};

/** @type {Record<string, () => Promise<object>>} */
const commands = {
  async config() {
    const response = await fetch(`${api}/api/subscription/config?h=${domainHash()}&hwid=${sha256(hwid)}`);
    assert.equal(response.status, 200);
    return model.config(open(model.envelope(await response.json(), "reply")), "config");
  },

  async register() {
    await setDoc(device(), {
      hwid, hwidHash: sha256(hwid), uid, platform: "android", appVersion: "1.0", osVersion: "15", locale: "en",
      subscriptionDomainHash: domainHash(), fcmToken: `push-${uid}`,
      lastActive: Timestamp.fromMillis(Date.now() + Number(daysOff) * 86_400_000), subscriptionNeedsSync: false,
    });
    return { id: device().id };
  },

  // Waits for the flag, saves the new domain, and resets the flag.
  async follow() {
    const flagged = device();
    /** @type {unknown} */
    const data = await new Promise((resolve, reject) => {
      const stop = onSnapshot(flagged, (snapshot) => {
        if (!model.syncFlag(snapshot.data(), "device").subscriptionNeedsSync) return;
        stop();
        resolve(snapshot.data());
      }, reject);
    });
    subscription.hostname = model.syncTarget(data, "device").subscriptionNewDomain;
    await updateDoc(flagged, { subscriptionNeedsSync: false });
    return { url: subscription.href };
  },

  async remove() {
    await deleteDoc(device());
    return {};
  },
};

for await (const line of createInterface(process.stdin)) {
  const command = commands[line];
  assert(command, `no command ${line}`);
  console.log(JSON.stringify(await command()));
}
process.exit(0);
