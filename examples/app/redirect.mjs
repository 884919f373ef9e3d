// redirect.mjs: node redirect.mjs SECRET DOMAIN KEY.pem REDIRECT.txt [UNIX-TIME]
import { createDecipheriv, hkdfSync, verify } from "node:crypto";
import { readFileSync } from "node:fs";

const [secret, domain, keyFile, textFile, now = Date.now() / 1000] = process.argv.slice(2);
const sealed = Buffer.from(readFileSync(textFile, "utf8").replace(/^sp1\.|\s/g, ""), "base64url");

const key = Buffer.from(hkdfSync("sha256", domain, secret, "signpost/redirect/v1", 32));
const cipher = createDecipheriv("aes-256-gcm", key, sealed.subarray(0, 12));
cipher.setAuthTag(sealed.subarray(-16));
const jws = Buffer.concat([cipher.update(sealed.subarray(12, -16)), cipher.final()]).toString().trim();

const [header, payload, signature] = jws.split(".");
/** @type {import("node:crypto").VerifyPublicKeyInput} */
const publicKey = { key: readFileSync(keyFile), dsaEncoding: "ieee-p1363" };
if (!verify("sha256", Buffer.from(`${header}.${payload}`), publicKey, Buffer.from(signature, "base64url"))) {
  throw new Error("the redirect is forged");
}
const claims = JSON.parse(Buffer.from(payload, "base64url").toString());
if (claims.sub !== domain) throw new Error("the redirect is for another domain");
if (Number(now) >= claims.exp) throw new Error("the redirect has expired");
console.log(JSON.stringify(claims));
