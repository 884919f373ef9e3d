// The tables of the Premium API as a strict model. Like an app's generated decoder,
// it passes over unknown fields, and throws if a field is missing or has another type.

/** @template T @typedef {(value: unknown, path: string) => T} Decoder */

/** @template T @param {string} expected @param {(value: unknown) => value is T} holds @returns {Decoder<T>} */
const kind = (expected, holds) => (value, path) => {
  if (!holds(value)) throw new TypeError(`${path}: expected ${expected}, got ${JSON.stringify(value)}`);
  return value;
};

const string = kind("a string", (value) => typeof value === "string");
const boolean = kind("a boolean", (value) => typeof value === "boolean");
const array = kind("a list", /** @returns {value is unknown[]} */ (value) => Array.isArray(value));
const record = kind("an object", /** @returns {value is Record<string, unknown>} */
  (value) => typeof value === "object" && value !== null && !Array.isArray(value));

/** @param {string} expected @param {(text: string) => boolean} holds */
const text = (expected, holds) => kind(expected, /** @returns {value is string} */ (value) => typeof value === "string" && holds(value));
const color = text("a hex colour", (value) => /^#[0-9a-f]{6}$/i.test(value));
/** @param {string[]} choices */
const oneOf = (...choices) => text(choices.join(" or "), (value) => choices.includes(value));
/** @param {number} least @param {number} most */
const number = (least, most) => kind(`a number from ${least} to ${most}`, /** @returns {value is number} */
  (value) => typeof value === "number" && value >= least && value <= most);

/** @template T @param {Decoder<T>} decode @returns {Decoder<T | null>} */
const optional = (decode) => (value, path) => (value === undefined || value === null ? null : decode(value, path));

/** @template T @param {Decoder<T>} item @returns {Decoder<T[]>} */
const list = (item) => (value, path) => array(value, path).map((each, i) => item(each, `${path}[${i}]`));

/**
 * @template {Record<string, Decoder<unknown>>} Fields
 * @param {Fields} fields @returns {Decoder<{[Key in keyof Fields]: ReturnType<Fields[Key]>}>}
 */
const object = (fields) => (value, path) => {
  const given = record(value, path);
  const decoded = Object.entries(fields).map(([key, decode]) => [key, decode(given[key], `${path}.${key}`)]);
  return Object.fromEntries(decoded);
};

const stop = object({ color, position: number(0, 1) });

/** @param {number} most @returns {Decoder<ReturnType<typeof stop>[]>} */
const stops = (most) => (value, path) => {
  const all = list(stop)(value, path);
  const inOrder = all.every((each, i) => each.position >= (all[i - 1]?.position ?? 0));
  if (all.length < 2 || all.length > most || !inOrder) throw new TypeError(`${path}: expected 2 to ${most} stops in order`);
  return all;
};

/** @param {number} size */
const base64 = (size) => text(`${size} bytes in base64`, (value) => Buffer.from(value, "base64").length === size);

export const envelope = object({ encrypted: boolean, iv: base64(12), data: string, tag: base64(16) });

const settings = object({
  serverDescription: text("up to 30 characters", (value) => [...value].length <= 30),
  alwaysHwidEnable: boolean, expiryNotifications: boolean, showServerDescription: boolean,
  resolveAddress: string, hostHeader: string,
  fragmentEnabled: boolean, fragmentLength: string, fragmentInterval: string, fragmentPackets: string,
  serverAddressResolveEnable: boolean, serverAddressResolveDnsDomain: string, serverAddressResolveDnsIp: string,
  liteMode: boolean, liteBigButton: boolean,
  botUrl: optional(string), channelUrl: optional(string), supportUrl: optional(string),
  botIconKey: optional(string), channelIconKey: optional(string), supportIconKey: optional(string),
  adminHwids: list(string),
  bannerEnabled: boolean, bannerText: optional(string), bannerButtonText: optional(string), bannerButtonUrl: optional(string),
  bannerBgColor: optional(color), bannerButtonColor: optional(color),
  forceConnectionStyle: optional(oneOf("classic", "compact")),
  defaultPingProtocol: optional(oneOf("tcp", "proxy_head", "proxy_get", "icmp")), pingTestUrl: optional(string),
  defaultSortOrder: optional(oneOf("none", "ping", "name")), pingOnUpdate: optional(boolean),
  announceUrl: optional(string), webPageUrl: optional(string),
  fallbackHosts: list(string),
});

const theme = object({
  enabled: boolean, darkMode: boolean,
  accent: color, accentSecondary: color, background: color, card: color, surface: color, textPrimary: color, textSecondary: color,
  accentGradient: optional(object({ stops: stops(4), angle: number(0, 360) })),
  backgroundGradient: optional(object({ enabled: boolean, stops: stops(3), angle: number(0, 360) })),
});

export const config = object({
  success: boolean, domain: string, isPremium: boolean, deviceLimitExceeded: boolean, logoUrl: optional(string), settings, theme,
});

export const syncFlag = object({ subscriptionNeedsSync: optional(boolean) });
export const syncTarget = object({ subscriptionNewDomain: string });
