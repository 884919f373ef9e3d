openapi: 3.0.3
info:
  title: Signpost
  version: "1"
  description: >-
    Every HTTP route of Signpost except the panel's pages. Replies but a redirect carry `Cache-Control: no-store`. A body over 64 KiB
    gets 413, a wrong method 405, and 429 and 503 carry `Retry-After`.
  license: {name: Apache-2.0}
tags:
  - {name: Apps, description: See apps/README.md.}
  - {name: Resellers, description: See resellers/api.md.}
  - {name: Subscriptions, description: See providers/subscriptions.md.}
  - {name: Nodes, description: See providers/nodes.md.}
  - {name: Providers, description: See providers/api.md.}

paths:
  /api/subscription/config:
    get:
      operationId: SubscriptionConfig
      tags: [Apps]
      summary: A provider's settings and theme, encrypted
      security: []
      parameters:
        - {name: h, in: query, required: true, description: SHA-256 of the lower-case domain., schema: {$ref: "#/components/schemas/Hash"}}
        - {name: hwid, in: query, description: SHA-256 of the device's HWID., schema: {$ref: "#/components/schemas/Hash"}}
        - {name: kid, in: query, description: A live version of the app secret., schema: {type: string}}
        - {name: X-Show-Address, in: header, description: Any value asks for X-Counted-Address., schema: {type: string}}
      responses:
        "200":
          description: An envelope, for known and unknown domains alike. It decrypts to a Config.
          headers:
            X-Counted-Address: {description: "The address, or IPv6 /64, that the rate limit counts this caller under.", schema: {type: string}}
          content: {application/json: {schema: {$ref: "#/components/schemas/Envelope"}}}
        default: {$ref: "#/components/responses/Error"}

  /api/subscription/redirect/{h}:
    get:
      operationId: SubscriptionRedirect
      tags: [Apps]
      summary: Where a domain's users should go, signed and encrypted
      description: See apps/redirects.md. 503 if the deployment has no signing key.
      security: []
      parameters:
        - {name: h, in: path, required: true, description: SHA-256 of the lower-case domain., schema: {$ref: "#/components/schemas/Hash"}}
        - {name: kid, in: query, description: A live version of the app secret., schema: {type: string}}
      responses:
        "200":
          description: A redirect, or random text of the usual length. It may be cached for a minute.
          content: {text/plain: {schema: {type: string, pattern: '^sp1\.[A-Za-z0-9_-]{720,}$'}}}
        default: {$ref: "#/components/responses/Error"}

  /api/devices/register:
    post:
      operationId: DeviceRegister
      tags: [Apps]
      summary: Register or refresh a device
      security: &app [{idToken: []}, {idToken: [], appCheck: []}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [hwid, subscriptionDomainHash, platform]
              properties:
                hwid: {type: string, maxLength: 256}
                hwidHash: {$ref: "#/components/schemas/Hash"}
                subscriptionDomainHash: {$ref: "#/components/schemas/Hash"}
                subscriptionKey: {type: string, maxLength: 64, description: Tells one subscription from another on the same domain. A move must not change it.}
                platform: {type: string, enum: [android, ios, linux, windows, macos]}
                appVersion: {type: string, maxLength: 64}
                osVersion: {type: string, maxLength: 128}
                locale: {type: string, maxLength: 64}
                fcmToken: {type: string, maxLength: 4096}
      responses:
        "200":
          description: The device is registered, with or without a seat.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties:
                      data:
                        required: [deviceId, isPremium, deviceLimitExceeded]
                        properties: {deviceId: {type: string}, isPremium: {type: boolean}, deviceLimitExceeded: {type: boolean}}
        default: {$ref: "#/components/responses/Error"}

  /api/devices/sync:
    post:
      operationId: DeviceSync
      tags: [Apps]
      summary: Ask for a new domain and for waiting notifications
      security: *app
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [deviceId]
              properties:
                deviceId: {type: string}
                fcmToken: {type: string, maxLength: 4096}
                subscriptionDomainHash: {$ref: "#/components/schemas/Hash"}
      responses:
        "200": {$ref: "#/components/responses/Pending"}
        default: {$ref: "#/components/responses/Error"}

  /api/devices/ack:
    post:
      operationId: DeviceAck
      tags: [Apps]
      summary: Acknowledge a move or notifications
      description: The device is on `subscriptionNewDomain` if it was ever sent there. The flag stays if the target has changed since.
      security: *app
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [deviceId]
              properties:
                deviceId: {type: string}
                subscriptionNewDomain: {type: string}
                notificationIds: {type: array, maxItems: 100, items: {type: string}}
      responses:
        "200": {$ref: "#/components/responses/Pending"}
        default: {$ref: "#/components/responses/Error"}

  /api/devices/unregister:
    post:
      operationId: DeviceUnregister
      tags: [Apps]
      summary: Remove a registration, and free its seat if it was the last
      security: *app
      requestBody:
        required: true
        content: {application/json: {schema: {type: object, required: [deviceId], properties: {deviceId: {type: string}}}}}
      responses:
        "200": {$ref: "#/components/responses/Deleted"}
        default: {$ref: "#/components/responses/Error"}

  /api/devices/notify:
    post:
      operationId: DeviceNotify
      tags: [Apps]
      summary: Send a notification from an admin device to itself
      description: 403 unless the device's HWID is in `adminHwids`. It is approved at once, and `targetSegment` is ignored.
      security: *app
      requestBody:
        required: true
        content:
          application/json:
            schema:
              allOf:
                - $ref: "#/components/schemas/Draft"
                - {type: object, required: [deviceId], properties: {deviceId: {type: string}}}
      responses:
        "200":
          description: The notification is on its way.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties:
                      data: {required: [id, status], properties: {id: {type: string}, status: {type: string, enum: [approved]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/balance:
    get:
      operationId: ResellerBalance
      tags: [Resellers]
      summary: The balance, and what has been spent
      security: [{resellerToken: []}]
      responses:
        "200":
          description: In rubles.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/Balance"}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/statement:
    get:
      operationId: OwnStatement
      tags: [Resellers]
      summary: The reseller's ledger
      security: [{resellerToken: []}]
      parameters:
        - $ref: "#/components/parameters/Page"
      responses:
        "200":
          description: Up to 20 entries, newest first.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Statement"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/vpn/tariffs:
    get:
      operationId: VpnTariffs
      tags: [Resellers]
      summary: The tariffs that can be bought or tried
      security: [{resellerToken: []}]
      responses:
        "200":
          description: In the provider's order, which starts with the default.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Tariffs"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/vpn/quote:
    get:
      operationId: VpnQuote
      tags: [Resellers]
      summary: Prices by months
      security: [{resellerToken: []}]
      parameters:
        - {name: tariff, in: query, description: The first that has prices if absent., schema: {type: string}}
      responses:
        "200":
          description: Rubles by months.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/Quote"}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/vpn/buy:
    post:
      operationId: VpnBuy
      tags: [Resellers]
      summary: Buy a subscription
      description: Like every sale, it gets a 403 while the operator has suspended the provider's selling, or the provider this reseller.
      security: [{resellerToken: []}]
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              allOf:
                - $ref: "#/components/schemas/Client"
                - $ref: "#/components/schemas/TariffId"
                - {required: [period_months], properties: {period_months: {type: integer, description: A key of /vpn/quote.}}}
      responses:
        "200":
          description: The new subscription.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/Sale"}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/vpn/trial:
    post:
      operationId: VpnTrial
      tags: [Resellers]
      summary: A free subscription of the tariff's trialDays
      security: [{resellerToken: []}]
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
      requestBody:
        required: true
        content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Client", $ref: "#/components/schemas/TariffId"]}}}
      responses:
        "200":
          description: A Telegram id that has had a trial at this provider gets a 409.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Sale"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/vpn/renew:
    post:
      operationId: VpnRenew
      tags: [Resellers]
      summary: Add months, on its own tariff or on another
      description: A subscription that is disabled or never expires gets a 409, and so does a change to a free tariff while paid time is left.
      security: [{resellerToken: []}]
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              allOf:
                - $ref: "#/components/schemas/Client"
                - $ref: "#/components/schemas/Uuid"
                - $ref: "#/components/schemas/TariffId"
                - {required: [period_months], properties: {period_months: {type: integer, description: A key of /vpn/quote.}}}
      responses:
        "200":
          description: The subscription with its new expiry.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/Sale"}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/vpn/refund:
    post:
      operationId: VpnRefund
      tags: [Resellers]
      summary: Take back an unused charge of the last 24 hours
      security: [{resellerToken: []}]
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Charge"}}}
      responses:
        "200":
          description: Any other charge, or a second refund, gets a 409.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Refund"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/vpn/delete:
    post:
      operationId: VpnDelete
      tags: [Resellers]
      summary: Delete a subscription, with no refund
      security: [{resellerToken: []}]
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              allOf:
                - $ref: "#/components/schemas/Client"
                - $ref: "#/components/schemas/Uuid"
      responses:
        "200":
          description: It is gone.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/Deletion"}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/vpn/info:
    get:
      operationId: VpnInfo
      tags: [Resellers]
      summary: A client's subscriptions
      security: [{resellerToken: []}]
      parameters:
        - $ref: "#/components/parameters/TelegramId"
        - $ref: "#/components/parameters/ClientKey"
      responses:
        "200":
          description: Oldest first. A client with more than 5,000 gets a 413; /vpn/list has them all.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/Info"}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/vpn/list:
    get:
      operationId: VpnList
      tags: [Resellers]
      summary: All of the reseller's subscriptions
      security: [{resellerToken: []}]
      parameters:
        - {name: cursor, in: query, description: From the last reply., schema: {type: string}}
      responses:
        "200":
          description: Up to 100, in the order of their uuids.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/List"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/links:
    get:
      operationId: GetLinks
      tags: [Resellers]
      summary: The links on your customers' pages
      security: [{resellerToken: []}]
      responses:
        "200":
          description: While both are empty, the pages show the provider's.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Links"}}]}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: SetLinks
      tags: [Resellers]
      summary: Set either link, or remove it with an empty text
      security: [{resellerToken: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Links"}}}
      responses:
        "200":
          description: A link that is left out stays.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Links"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/webhook:
    get:
      operationId: GetWebhook
      tags: [Resellers]
      summary: The address for events, and how the last deliveries went
      security: [{resellerToken: []}]
      responses:
        "200":
          description: Without the secret.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Webhook"}}]}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: SetWebhook
      tags: [Resellers]
      summary: Set the address for events, or remove it with null
      security: [{resellerToken: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {type: object, required: [url], properties: {url: {type: string, nullable: true}}}}}
      responses:
        "200":
          description: With a new secret, which is shown once. resellers/webhooks.md has the events.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Webhook"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/vpn/hwid/devices:
    get:
      operationId: HwidDevices
      tags: [Resellers]
      summary: A subscription's devices
      security: [{resellerToken: []}]
      parameters:
        - $ref: "#/components/parameters/TelegramId"
        - $ref: "#/components/parameters/ClientKey"
        - $ref: "#/components/parameters/Uuid"
      responses:
        "200":
          description: The devices that hold its slots.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/Devices"}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/vpn/hwid/reset:
    post:
      operationId: HwidReset
      tags: [Resellers]
      summary: Free one device's slot
      security: [{resellerToken: []}]
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              allOf:
                - $ref: "#/components/schemas/Client"
                - $ref: "#/components/schemas/Uuid"
                - {required: [hwid], properties: {hwid: {type: string}}}
      responses:
        "200":
          description: The slot is free.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/Reset"}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/vpn/hwid/reset-all:
    post:
      operationId: HwidResetAll
      tags: [Resellers]
      summary: Free every slot
      security: [{resellerToken: []}]
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              allOf:
                - $ref: "#/components/schemas/Client"
                - $ref: "#/components/schemas/Uuid"
      responses:
        "200":
          description: All slots are free.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/ResetAll"}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/vpn/hwid/quote:
    get:
      operationId: HwidQuote
      tags: [Resellers]
      summary: Prices by added devices
      security: [{resellerToken: []}]
      responses:
        "200":
          description: Rubles by added devices.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/Quote"}}
        default: {$ref: "#/components/responses/Error"}

  /api/v1/vpn/hwid/increase:
    post:
      operationId: HwidIncrease
      description: A subscription that is disabled or has expired gets a 409.
      tags: [Resellers]
      summary: Raise the device limit
      security: [{resellerToken: []}]
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              allOf:
                - $ref: "#/components/schemas/Client"
                - $ref: "#/components/schemas/Uuid"
                - {required: [delta], properties: {delta: {type: integer, description: A key of /vpn/hwid/quote.}}}
      responses:
        "200":
          description: The limit before and after.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/Increase"}}
        default: {$ref: "#/components/responses/Error"}

  /sub/{token}:
    parameters:
      - &token {name: token, in: path, required: true, schema: {type: string}}
    get:
      operationId: SubscriptionLink
      tags: [Subscriptions]
      summary: A subscription's profile for an app, or its page for a browser
      security: []
      parameters:
        - &hwid {name: x-hwid, in: header, description: Takes a device slot., schema: {type: string, maxLength: 256}}
        - &os {name: x-device-os, in: header, schema: {type: string}}
        - &osVersion {name: x-ver-os, in: header, schema: {type: string}}
        - &model {name: x-device-model, in: header, schema: {type: string}}
        - &lang {name: lang, in: query, schema: {type: string, enum: [en, ru]}}
        - {name: format, in: query, description: Without it the user agent decides., schema: &format {type: string, enum: [links, mihomo, singbox, xray, v2ray, v2ray-json, clash, clash-meta, sing-box, outline, info]}}
      responses: &profile
        "200":
          description: The profile, with the headers of providers/subscriptions.md.
          content: {text/plain: {schema: {type: string}}, text/yaml: {}, application/json: {}, text/html: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
    head:
      operationId: SubscriptionLinkHeaders
      tags: [Subscriptions]
      summary: The headers alone, taking no device slot
      security: []
      responses: &profileHeaders
        "200": {description: The subscription exists.}
        default: {description: As for GET.}

  /sub/{token}/{format}:
    parameters:
      - *token
      - {name: format, in: path, required: true, schema: *format}
    get:
      operationId: SubscriptionLinkInFormat
      tags: [Subscriptions]
      summary: A subscription's profile in one format
      security: []
      parameters: [*hwid, *os, *osVersion, *model, *lang]
      responses: *profile
    head:
      operationId: SubscriptionLinkInFormatHeaders
      tags: [Subscriptions]
      summary: The headers alone, taking no device slot
      security: []
      responses: *profileHeaders

  /api/node/users:
    get:
      operationId: NodeUsers
      tags: [Nodes]
      summary: What has changed among the provider's subscriptions
      security: [{nodeToken: []}]
      parameters:
        - $ref: "#/components/parameters/Cursor"
        - {name: reporting, in: query, schema: {type: boolean}, description: "True if a report was taken within three minutes, so that this poll need not count as hearing from the node."}
      responses:
        "200":
          description: Up to 500 changes.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/Changes"}}
        default: {$ref: "#/components/responses/Error"}

  /api/node/traffic:
    post:
      operationId: NodeTraffic
      tags: [Nodes]
      summary: Report traffic; a repeated id counts once
      security: [{nodeToken: []}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              allOf:
                - $ref: "#/components/schemas/Report"
      responses:
        "200":
          description: The report has been counted, now or before.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/Counted"}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider:
    get:
      operationId: GetProvider
      tags: [Providers]
      summary: The provider, clean, with its problems
      security: [{providerToken: []}]
      responses:
        "200":
          description: The ETag header changes with the fields that can be patched.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/Provider"}}
        default: {$ref: "#/components/responses/Error"}
    patch:
      operationId: PatchProvider
      tags: [Providers]
      summary: A JSON merge patch of name, logoUrl, settings, theme, overrides and vpn
      security: [{providerToken: []}]
      parameters:
        - {name: If-Match, in: header, description: An ETag; 409 if the provider has changed since., schema: {type: string}}
      requestBody:
        required: true
        content: {application/json: {schema: {type: object}}}
      responses:
        "200":
          description: The provider after the patch.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/Provider"}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/domains:
    get:
      operationId: ListDomains
      tags: [Providers]
      summary: The domains that are listed, reserved or waiting for proof
      security: [{providerToken: []}]
      responses:
        "200":
          description: In the order of the list.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/Domains"}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: AddDomain
      tags: [Providers]
      summary: Ask for a domain
      security: [{providerToken: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {type: object, required: [domain], properties: {domain: {type: string}}}}}
      responses:
        "200":
          description: The TXT record that proves it.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/Domain"}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/domains/{domain}:
    parameters:
      - {name: domain, in: path, required: true, schema: {type: string}}
    delete:
      operationId: RemoveDomain
      tags: [Providers]
      summary: Drop a claim, or take a domain off the list
      security: [{providerToken: []}]
      responses:
        "200": {$ref: "#/components/responses/Deleted"}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/domains/{domain}/verify:
    parameters:
      - {name: domain, in: path, required: true, schema: {type: string}}
    post:
      operationId: VerifyDomain
      tags: [Providers]
      summary: Look for the TXT record; 409 while it is not there
      security: [{providerToken: []}]
      responses:
        "200":
          description: The domain is served.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/Domain"}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/domains/{domain}/use-for-links:
    parameters:
      - {name: domain, in: path, required: true, schema: {type: string}}
    post:
      operationId: UseDomainForLinks
      tags: [Providers]
      summary: Put subscription links on a listed domain, whether or not it serves them
      security: [{providerToken: []}]
      responses:
        "200":
          description: It is now the first domain.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Domain"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/migrations:
    get:
      operationId: ListMigrations
      tags: [Providers]
      summary: The migrations in force, and their progress
      security: [{providerToken: []}]
      responses:
        "200":
          description: Entries with a mistake are left out.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/Migrations"}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: StartMigration
      tags: [Providers]
      summary: Start a migration, in place of any from the same domain
      security: [{providerToken: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Migration"}}}
      responses:
        "200":
          description: The entry.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/Migration"}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/migrations/preview:
    post:
      operationId: PreviewMigration
      tags: [Providers]
      summary: Count the devices and the subscriptions that a migration would move
      security: [{providerToken: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Migration"}}}
      responses:
        "200":
          description: Nothing is changed.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/Count"}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/migrations/{domain}:
    parameters:
      - {name: domain, in: path, required: true, schema: {type: string}}
    delete:
      operationId: WithdrawMigration
      tags: [Providers]
      summary: Withdraw the migration from a domain
      security: [{providerToken: []}]
      responses:
        "200": {$ref: "#/components/responses/Deleted"}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/notifications:
    get:
      operationId: ListNotifications
      tags: [Providers]
      summary: The last 100 notifications
      security: [{providerToken: []}]
      responses:
        "200":
          description: Newest first.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/Notifications"}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: CreateNotification
      tags: [Providers]
      summary: Submit a notification for approval
      security: [{providerToken: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Draft"}}}
      responses:
        "200":
          description: It is pending.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/Notification"}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/notifications/preview:
    post:
      operationId: PreviewNotification
      tags: [Providers]
      summary: Count a notification's audience
      security: [{providerToken: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {type: object, properties: {targetSegment: {$ref: "#/components/schemas/Segment"}}}}}
      responses:
        "200":
          description: Nothing is changed.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/Count"}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/notifications/{id}:
    parameters:
      - {name: id, in: path, required: true, schema: {type: string}}
    patch:
      operationId: CancelNotification
      tags: [Providers]
      summary: Cancel a pending notification
      security: [{providerToken: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {type: object, required: [status], properties: {status: {type: string, enum: [cancelled]}}}}}
      responses:
        "200":
          description: It is cancelled.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/Notification"}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/stats:
    get:
      operationId: ProviderStats
      tags: [Providers]
      summary: Seats, and devices by platform, version and day
      security: [{providerToken: []}]
      responses:
        "200":
          description: Days are in UTC.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Ok"
                  - properties: {data: {$ref: "#/components/schemas/Stats"}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/redirects:
    get:
      operationId: ProviderRedirects
      tags: [Providers]
      summary: A signed redirect for each domain, to publish
      security: [{providerToken: []}]
      responses:
        "200":
          description: One for each spelling of each domain, unless its migration is paused.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Redirects"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/subscriptions:
    get:
      operationId: ListCustomers
      tags: [Providers]
      summary: List or search subscriptions
      security: [{providerToken: []}]
      parameters:
        - $ref: "#/components/parameters/Search"
        - $ref: "#/components/parameters/Status"
        - $ref: "#/components/parameters/Reseller"
        - $ref: "#/components/parameters/FetchedOn"
        - $ref: "#/components/parameters/ToTell"
        - $ref: "#/components/parameters/OldLink"
        - $ref: "#/components/parameters/Tariff"
        - $ref: "#/components/parameters/EndingInDays"
        - $ref: "#/components/parameters/Page"
      responses:
        "200":
          description: Up to 50. A page can be short and still have a cursor.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Customers"}}]}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: IssueSubscription
      tags: [Providers]
      summary: Issue a subscription with no reseller
      security: [{providerToken: []}]
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Terms"}}}
      responses:
        "200":
          description: Give one of months, days, expireAt and neverExpires. The limits default to the tariff's.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Customer"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/subscriptions/export:
    get:
      operationId: ExportCustomers
      tags: [Providers]
      summary: The subscriptions that match, as CSV
      security: [{providerToken: []}]
      parameters:
        - $ref: "#/components/parameters/Search"
        - $ref: "#/components/parameters/Status"
        - $ref: "#/components/parameters/Reseller"
        - $ref: "#/components/parameters/FetchedOn"
        - $ref: "#/components/parameters/ToTell"
        - $ref: "#/components/parameters/OldLink"
        - $ref: "#/components/parameters/Tariff"
        - $ref: "#/components/parameters/EndingInDays"
      responses:
        "200": {description: Up to 50000 rows., content: {text/csv: {}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/subscriptions/extend:
    get:
      operationId: ListExtensions
      tags: [Providers]
      summary: The times that days were added
      security: [{providerToken: []}]
      parameters:
        - $ref: "#/components/parameters/Page"
      responses:
        "200":
          description: Up to 20, newest first.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Extensions"}}]}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: ExtendAll
      tags: [Providers]
      summary: Add days to running subscriptions, once
      security: [{providerToken: []}]
      parameters:
        - {name: Idempotency-Key, in: header, required: true, description: Names the occasion. A repeat adds nothing., schema: {type: string}}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [days]
              properties:
                days: {type: integer, minimum: 1, maximum: 365}
                tariff: {type: string}
                reseller: {type: string, description: "A reseller's id, or - for those with none."}
                endedSince: {type: string, description: Those that have ended since this time get the days from now.}
      responses:
        "200":
          description: If it is not done, the rest follows within five minutes, or when the request is repeated.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Extension"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/subscriptions/extend/count:
    get:
      operationId: CountExtended
      tags: [Providers]
      summary: How many subscriptions would get the days
      security: [{providerToken: []}]
      parameters:
        - {name: days, in: query, required: true, schema: {type: integer}}
        - {name: endedSince, in: query, schema: {type: string}}
        - $ref: "#/components/parameters/Tariff"
        - $ref: "#/components/parameters/Reseller"
      responses:
        "200":
          description: It changes nothing.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {type: object, required: [count], properties: {count: {type: integer}}}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/subscriptions/extend/{id}/undo:
    parameters:
      - {name: id, in: path, required: true, schema: {type: string}}
    post:
      operationId: UndoExtension
      tags: [Providers]
      summary: Take the days back
      security: [{providerToken: []}]
      responses:
        "200":
          description: A repeat takes nothing more. If it is not done, the rest follows within five minutes.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Extension"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/subscriptions/hand-over:
    post:
      operationId: HandOver
      tags: [Providers]
      summary: Give all that a filter finds to a reseller, or take them back
      security: [{providerToken: []}]
      parameters:
        - $ref: "#/components/parameters/Search"
        - $ref: "#/components/parameters/Status"
        - $ref: "#/components/parameters/Reseller"
        - $ref: "#/components/parameters/FetchedOn"
        - $ref: "#/components/parameters/ToTell"
        - $ref: "#/components/parameters/OldLink"
        - $ref: "#/components/parameters/Tariff"
        - $ref: "#/components/parameters/EndingInDays"
      requestBody:
        required: true
        content: {application/json: {schema: {type: object, required: [reseller], properties: {reseller: {type: string, nullable: true}, client_key: {type: string}, confirm: {type: boolean}}}}}
      responses:
        "200":
          description: Without confirm it only counts. If handedOver is under count, send it again.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/HandedOver"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/subscriptions/{uuid}:
    parameters:
      - {name: uuid, in: path, required: true, schema: {type: string}}
    get:
      operationId: GetCustomer
      tags: [Providers]
      summary: One subscription, and why it does or does not work
      security: [{providerToken: []}]
      responses:
        "200":
          description: With its devices and history.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Customer"}}]}}}
        default: {$ref: "#/components/responses/Error"}
    patch:
      operationId: EditCustomer
      tags: [Providers]
      summary: Change the fields that are given
      security: [{providerToken: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Edit"}}}
      responses:
        "200":
          description: A lower deviceLimit drops the devices seen longest ago.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Customer"}}]}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: DeleteCustomer
      tags: [Providers]
      summary: Delete a subscription, with no refund
      security: [{providerToken: []}]
      responses:
        "200": {$ref: "#/components/responses/Deleted"}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/subscriptions/{uuid}/renew:
    parameters:
      - {name: uuid, in: path, required: true, schema: {type: string}}
    post:
      operationId: RenewCustomer
      tags: [Providers]
      summary: Add time, with no charge to a reseller
      security: [{providerToken: []}]
      parameters:
        - {name: Idempotency-Key, in: header, required: true, description: Names the payment. A repeat adds nothing., schema: {type: string}}
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Renewal"}}}
      responses:
        "200":
          description: As it is afterwards.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Customer"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/subscriptions/{uuid}/rotate:
    parameters:
      - {name: uuid, in: path, required: true, schema: {type: string}}
    post:
      operationId: RotateCustomer
      tags: [Providers]
      summary: Replace the link and the credential, and forget the devices
      security: [{providerToken: []}]
      responses:
        "200":
          description: As it is afterwards.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Customer"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/subscriptions/{uuid}/reset-traffic:
    parameters:
      - {name: uuid, in: path, required: true, schema: {type: string}}
    post:
      operationId: ResetCustomerTraffic
      tags: [Providers]
      summary: Start a new traffic allowance
      security: [{providerToken: []}]
      responses:
        "200":
          description: As it is afterwards.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Customer"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/subscriptions/{uuid}/free-device:
    parameters:
      - {name: uuid, in: path, required: true, schema: {type: string}}
    post:
      operationId: FreeCustomerDevice
      tags: [Providers]
      summary: Free one device's slot
      security: [{providerToken: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {type: object, required: [hwid], properties: {hwid: {type: string}}}}}
      responses:
        "200":
          description: As it is afterwards.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Customer"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/webhook:
    get:
      operationId: GetOwnWebhook
      tags: [Providers]
      summary: The address for events of subscriptions that have no reseller
      security: [{providerToken: []}]
      responses:
        "200":
          description: Without the secret.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Webhook"}}]}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: SetOwnWebhook
      tags: [Providers]
      summary: Set that address, or remove it with null
      security: [{providerToken: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {type: object, required: [url], properties: {url: {type: string, nullable: true}}}}}
      responses:
        "200":
          description: With a new secret, which is shown once. resellers/webhooks.md has the events.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Webhook"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/resellers:
    get:
      operationId: ListResellers
      tags: [Providers]
      summary: The provider's resellers
      security: [{providerToken: []}]
      parameters:
        - $ref: "#/components/parameters/Page"
      responses:
        "200":
          description: Up to 50, by id.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Resellers"}}]}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: CreateReseller
      tags: [Providers]
      summary: Create a reseller
      security: [{providerToken: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {type: object, required: [name], properties: {name: {type: string, maxLength: 50}}}}}
      responses:
        "200":
          description: Its id is the name with an ending of the provider's own.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Access"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/resellers/{id}:
    parameters:
      - {name: id, in: path, required: true, schema: {type: string}}
    get:
      operationId: GetReseller
      tags: [Providers]
      summary: One reseller, with its prices and sales
      security: [{providerToken: []}]
      responses:
        "200":
          description: Days are in UTC.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Reseller"}}]}}}
        default: {$ref: "#/components/responses/Error"}
    patch:
      operationId: SetResellerPrices
      tags: [Providers]
      summary: Replace its price lists, or suspend it
      security: [{providerToken: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {type: object, properties: {prices: {type: object, nullable: true}, devicePrices: {type: object, nullable: true}, suspended: {type: boolean}}}}}
      responses:
        "200":
          description: A null list goes back to the provider's.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Reseller"}}]}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: DeleteReseller
      tags: [Providers]
      summary: Delete a reseller; what it has sold keeps working
      description: One that has money gets a 409.
      security: [{providerToken: []}]
      responses:
        "200": {$ref: "#/components/responses/Deleted"}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/resellers/{id}/credit:
    parameters:
      - {name: id, in: path, required: true, schema: {type: string}}
    post:
      operationId: CreditReseller
      tags: [Providers]
      summary: Add to its balance
      security: [{providerToken: []}]
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Adjustment"}}}
      responses:
        "200":
          description: As it is afterwards.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Reseller"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/resellers/{id}/debit:
    parameters:
      - {name: id, in: path, required: true, schema: {type: string}}
    post:
      operationId: DebitReseller
      tags: [Providers]
      summary: Take from its balance
      security: [{providerToken: []}]
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Adjustment"}}}
      responses:
        "200":
          description: As it is afterwards.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Reseller"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/resellers/{id}/refund:
    parameters:
      - {name: id, in: path, required: true, schema: {type: string}}
    post:
      operationId: RefundCharge
      tags: [Providers]
      summary: Return what is left of any charge
      security: [{providerToken: []}]
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Charge"}}}
      responses:
        "200":
          description: A second refund gets a 409.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Refund"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/resellers/{id}/token:
    parameters:
      - {name: id, in: path, required: true, schema: {type: string}}
    post:
      operationId: ReplaceResellerToken
      tags: [Providers]
      summary: Replace its token
      security: [{providerToken: []}]
      responses:
        "200":
          description: The old one ends at once.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Access"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/resellers/{id}/statement:
    parameters:
      - {name: id, in: path, required: true, schema: {type: string}}
    get:
      operationId: ResellerStatement
      tags: [Providers]
      summary: Its ledger
      security: [{providerToken: []}]
      parameters:
        - $ref: "#/components/parameters/Page"
      responses:
        "200":
          description: Up to 20 entries, newest first.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Statement"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/resellers/{id}/export:
    parameters:
      - {name: id, in: path, required: true, schema: {type: string}}
    get:
      operationId: ExportStatement
      tags: [Providers]
      summary: Its whole ledger, as CSV
      security: [{providerToken: []}]
      responses:
        "200": {description: Up to 50000 rows., content: {text/csv: {}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/servers:
    get:
      operationId: ProviderServers
      tags: [Providers]
      summary: Each link parsed, with the formats that carry it and the nodes that it leads to, and the routing
      security: [{providerToken: []}]
      responses:
        "200":
          description: PATCH /api/provider changes them.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Servers"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/nodes:
    get:
      operationId: ListNodes
      tags: [Providers]
      summary: Each node with its health and traffic
      security: [{providerToken: []}]
      responses:
        "200":
          description: providers/nodes.md explains the states.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Nodes"}}]}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: AddNode
      tags: [Providers]
      summary: Make a new node's token
      security: [{providerToken: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {type: object, required: [name], properties: {name: {type: string, maxLength: 50}, address: {type: string}, target: {type: string}}}}}
      responses:
        "200":
          description: With the command that sets its server up.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Access"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/nodes/{name}:
    parameters:
      - {name: name, in: path, required: true, schema: {type: string}}
    delete:
      operationId: RetireNode
      tags: [Providers]
      summary: Revoke a node's token
      security: [{providerToken: []}]
      responses:
        "200": {$ref: "#/components/responses/Deleted"}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/nodes/{name}/token:
    parameters:
      - {name: name, in: path, required: true, schema: {type: string}}
    post:
      operationId: ReplaceNodeToken
      tags: [Providers]
      summary: Replace a node's token
      security: [{providerToken: []}]
      responses:
        "200":
          description: The old one ends at once.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Access"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/alerts:
    get:
      operationId: GetAlerts
      tags: [Providers]
      summary: Where alerts go
      security: [{providerToken: []}]
      responses:
        "200":
          description: See providers/alerts.md.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Alerts"}}]}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: SetAlerts
      tags: [Providers]
      summary: Set a webhook, a Telegram chat or both
      security: [{providerToken: []}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                url: {type: string, nullable: true}
                telegramBotToken: {type: string, nullable: true}
                telegramChatId: {nullable: true, description: "A number, or a channel's @name."}
                language: {type: string, enum: [en, ru]}
      responses:
        "200":
          description: A url gets a new secret. A null removes its channel, and what is left out stays.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Alerts"}}]}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: StopAlerts
      tags: [Providers]
      summary: Turn all alerts off
      security: [{providerToken: []}]
      responses:
        "200": {$ref: "#/components/responses/Deleted"}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/alerts/test:
    post:
      operationId: TestAlerts
      tags: [Providers]
      summary: Send a test to each channel
      security: [{providerToken: []}]
      responses:
        "200":
          description: deliveries says how it went.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Alerts"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/access:
    get:
      operationId: ListAccess
      tags: [Providers]
      summary: Who has access
      security: [{providerToken: []}]
      responses:
        "200":
          description: See providers/access.md.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Members"}}]}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: AddAccess
      tags: [Providers]
      summary: Give access
      security: [{providerToken: []}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [name, role]
              properties: {name: {type: string, maxLength: 50}, role: {type: string, enum: [owner, support]}}
      responses:
        "200":
          description: With a token and a sign-in link, which are shown once.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Member"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/access/{id}:
    parameters:
      - {name: id, in: path, required: true, schema: {type: string}}
    delete:
      operationId: EndAccess
      tags: [Providers]
      summary: End an access, with its links and sessions
      security: [{providerToken: []}]
      responses:
        "200": {$ref: "#/components/responses/Deleted"}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/access/{id}/link:
    parameters:
      - {name: id, in: path, required: true, schema: {type: string}}
    post:
      operationId: NewSignInLink
      tags: [Providers]
      summary: Another sign-in link for an access
      security: [{providerToken: []}]
      responses:
        "200":
          description: It works once, within a day.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Member"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/import:
    post:
      operationId: ImportStep
      tags: [Providers]
      summary: One step of `signpost import`
      description: The command reads a backup and sends it in steps of up to 512 KiB. The package shared/vpn/importing defines their fields.
      security: [{providerToken: []}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [step, provider, fingerprint]
              properties:
                step: {type: string, enum: [panel, customers, list, gone, tokens]}
                provider: {type: string}
                fingerprint: {type: string}
                dryRun: {type: boolean}
      responses:
        "200":
          description: See providers/import.md.
          content: {application/json: {schema: {$ref: "#/components/schemas/Ok"}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/relays:
    get:
      operationId: ListRelays
      tags: [Providers]
      summary: The domains that have a relay token
      security: [{providerToken: []}]
      responses:
        "200":
          description: See providers/relay.md.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Relays"}}]}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: AddRelay
      tags: [Providers]
      summary: A relay's Caddyfile
      security: [{providerToken: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {type: object, required: [domain], properties: {domain: {type: string}}}}}
      responses:
        "200":
          description: With a new token in it.
          content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Ok", properties: {data: {$ref: "#/components/schemas/Access"}}]}}}
        default: {$ref: "#/components/responses/Error"}

  /api/provider/relays/{domain}:
    parameters:
      - {name: domain, in: path, required: true, schema: {type: string}}
    delete:
      operationId: RevokeRelay
      tags: [Providers]
      summary: Revoke a relay's tokens
      security: [{providerToken: []}]
      responses:
        "200": {$ref: "#/components/responses/Deleted"}
        default: {$ref: "#/components/responses/Error"}

components:
  securitySchemes:
    providerToken: {type: http, scheme: bearer, description: From `signpost provider token`.}
    resellerToken: {type: http, scheme: bearer, description: From `signpost reseller create`.}
    nodeToken: {type: http, scheme: bearer, description: From `signpost node token`.}
    idToken: {type: http, scheme: bearer, description: A Firebase ID token. Anonymous sign-in is enough.}
    appCheck: {type: apiKey, in: header, name: X-Firebase-AppCheck, description: Only where the operator requires App Check.}

  parameters:
    IdempotencyKey:
      name: Idempotency-Key
      in: header
      description: >-
        A repeat within 24 hours gets the first reply and no second charge. Without a key, a reseller's order, a credit or a debit is a repeat
        only if the same one was not answered within 4 seconds, or got a 503, between 4 seconds and 10 minutes earlier.
        The reply to either kind of repeat of those has the header `Idempotent-Replayed: true`.
      schema: {type: string, maxLength: 256}
    TelegramId: {name: telegram_id, in: query, required: true, schema: {type: integer, format: int64}}
    ClientKey: {name: client_key, in: query, required: true, schema: {type: string, maxLength: 256}}
    Uuid: {name: uuid, in: query, required: true, schema: {type: string, format: uuid}}
    Cursor: {name: cursor, in: query, description: "From the last reply, unchanged. 0 or absent starts over, as does one that the feed has left behind.", schema: {type: integer, format: int64}}
    Page: {name: cursor, in: query, description: From the last reply., schema: {type: string}}
    Search: {name: q, in: query, description: "A Telegram id, a client key, a uuid, a link, or the starts of words in a name, in any case.", schema: {type: string}}
    Status: {name: status, in: query, schema: {type: string, enum: [ACTIVE, DISABLED, LIMITED, EXPIRED]}}
    Reseller: {name: reseller, in: query, description: "A reseller's id, or - for those with none.", schema: {type: string}}
    Tariff: {name: tariff, in: query, description: "A tariff's id, or default.", schema: {type: string}}
    EndingInDays: {name: endingInDays, in: query, description: Those that are running and end within so many days., schema: {type: integer, minimum: 1, maximum: 365}}
    FetchedOn: {name: domain, in: query, description: Those that an app last fetched on this domain., schema: {type: string}}
    OldLink: {name: oldLink, in: query, description: Running ones whose app still has the link of an imported panel., schema: {type: boolean}}
    ToTell: {name: toTell, in: query, description: "Those that a migration leaves to be told by hand. subscriptionUrl is each one's new link.", schema: {type: boolean}}

  responses:
    Error:
      description: Nothing was changed, except that after a 503 the outcome is unknown.
      content:
        application/json:
          schema:
            type: object
            required: [ok, error]
            additionalProperties: false
            properties:
              ok: {type: boolean, enum: [false]}
              error:
                type: object
                required: [code, message, details]
                additionalProperties: false
                properties:
                  code:
                    type: string
                    enum: [invalid_request, invalid_token, insufficient_funds, forbidden, not_found, method_not_allowed,
                           conflict, idempotency_conflict, too_large, rate_limited, internal, unavailable]
                  message: {type: string}
                  details: {$ref: "#/components/schemas/Problems"}
    Deleted:
      description: It is gone.
      content:
        application/json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Ok"
              - properties: {data: {required: [deleted], properties: {deleted: {type: boolean}}}}
    Pending:
      description: What the device has yet to act on.
      content:
        application/json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Ok"
              - properties:
                  data:
                    required: [subscriptionNeedsSync, subscriptionNewDomain, notifications]
                    properties:
                      subscriptionNeedsSync: {type: boolean}
                      subscriptionNewDomain: {type: string, nullable: true}
                      migrationWithdrawn: {type: boolean, description: Present if the device was told to move and no longer is. Redirects from before this reply are void.}
                      notifications:
                        type: array
                        items: {allOf: [{$ref: "#/components/schemas/Message"}, {required: [id], properties: {id: {type: string}}}]}

  schemas:
    Ok:
      type: object
      required: [ok, data]
      properties: {ok: {type: boolean, enum: [true]}, data: {type: object}}
    Problems:
      type: array
      items:
        type: object
        required: [field, message]
        properties: {field: {type: string, example: theme.accent}, message: {type: string}}
    Hash: {type: string, pattern: "^[0-9a-fA-F]{64}$"}
    Envelope:
      type: object
      required: [encrypted, iv, data, tag]
      additionalProperties: false
      properties:
        encrypted: {type: boolean, enum: [true]}
        iv: {type: string, format: byte, minLength: 16, maxLength: 16}
        data: {type: string, format: byte}
        tag: {type: string, format: byte, minLength: 24, maxLength: 24}
    Config:
      type: object
      required: [success, domain, isPremium, deviceLimitExceeded, logoUrl, settings, theme]
      additionalProperties: false
      properties:
        success: {type: boolean}
        domain: {type: string, description: Empty if no provider has the domain.}
        isPremium: {type: boolean}
        deviceLimitExceeded: {type: boolean}
        logoUrl: {type: string, nullable: true}
        settings: {type: object, description: See providers/fields.md. apps/config.md lists those that are in every reply.}
        theme: {type: object, description: See providers/fields.md. Only its gradients can be absent.}
        reach:
          type: object
          description: The two settings that get an app past a block, in a reply that is not premium. Absent if neither is set.
          properties: {fallbackHosts: {type: array, items: {type: string}}, mirrors: {type: array, items: {type: string}}}
    Message:
      type: object
      required: [title, body]
      properties:
        title: {type: string, maxLength: 100}
        body: {type: string, maxLength: 500}
        image: {type: string}
        url: {type: string}
        urlButtonName: {type: string, maxLength: 50, default: Open}
        forceTimer: {type: integer, minimum: 1, maximum: 10}
    Client:
      type: object
      required: [telegram_id, client_key]
      properties:
        telegram_id: {type: integer, format: int64}
        client_key: {type: string, maxLength: 256}
    Uuid:
      type: object
      required: [uuid]
      properties:
        uuid: {type: string, format: uuid}
    Balance:
      type: object
      required: [balance_rub, api_spent_rub]
      properties:
        balance_rub: {type: number}
        api_spent_rub: {type: number}
    Quote: {type: object, additionalProperties: {type: number}, example: {"1": 129, "3": 349}}
    Sale:
      type: object
      required: [client, uuid, subscriptionUrl, expireAt, expireAt_date]
      properties:
        client: {$ref: "#/components/schemas/Client"}
        uuid: {type: string, format: uuid}
        status: {type: string, enum: [ACTIVE, DISABLED, LIMITED, EXPIRED], description: Only after a renewal.}
        subscriptionUrl: {type: string}
        expireAt: {type: string, format: date-time}
        expireAt_date: {type: string, pattern: '^\d\d\.\d\d\.\d{4}$', description: The day in UTC.}
    Deletion:
      type: object
      required: [client, uuid, deleted]
      properties:
        client: {$ref: "#/components/schemas/Client"}
        uuid: {type: string, format: uuid}
        deleted: {type: boolean}
    Info:
      type: object
      required: [client, exists, count, items]
      properties:
        client: {$ref: "#/components/schemas/Client"}
        exists: {type: boolean}
        count: {type: integer}
        items: {type: array, items: {$ref: "#/components/schemas/Subscription"}}
    Subscription:
      type: object
      required: [uuid, status, subscriptionUrl, expireAt, expireAt_date, trafficLimitBytes]
      properties:
        uuid: {type: string, format: uuid}
        status: {type: string, enum: [ACTIVE, DISABLED, LIMITED, EXPIRED]}
        subscriptionUrl: {type: string}
        expireAt: {type: string, format: date-time}
        expireAt_date: {type: string, pattern: '^\d\d\.\d\d\.\d{4}$', description: The day in UTC.}
        trafficLimitBytes: {type: integer, format: int64}
        tariff: {type: string}
        usedBytes: {type: integer, format: int64, description: It can be an hour old.}
        trafficResetAt: {type: string, format: date-time, nullable: true, description: Null if the traffic never resets by itself.}
    TariffId:
      type: object
      properties:
        tariff: {type: string, description: "An id from /vpn/tariffs. Without it, a purchase gets the first that has prices, and a renewal keeps its own."}
    TrafficReset: {type: string, enum: [never, day, week, month, year], description: "year is 365 days, and is for a subscription only."}
    Tariffs:
      type: object
      required: [items]
      properties:
        items:
          type: array
          items:
            type: object
            required: [id, name, deviceLimit, trafficLimitBytes, trafficReset, prices, trialDays]
            properties:
              id: {type: string}
              name: {type: string}
              deviceLimit: {type: integer, description: 0 is unlimited.}
              trafficLimitBytes: {type: integer, format: int64, description: 0 is unlimited.}
              trafficReset: {$ref: "#/components/schemas/TrafficReset"}
              prices: {$ref: "#/components/schemas/Quote"}
              trialDays: {type: integer}
    Links:
      type: object
      properties: {botUrl: {type: string}, supportUrl: {type: string}}
    List:
      type: object
      required: [items, cursor]
      properties:
        items:
          type: array
          items: {allOf: [$ref: "#/components/schemas/Subscription", {required: [client], properties: {client: {$ref: "#/components/schemas/Client"}}}]}
        cursor: {type: string, nullable: true, description: Null on the last page.}
    Webhook:
      type: object
      required: [url, enabled, deliveries]
      properties:
        url: {type: string, nullable: true}
        enabled: {type: boolean}
        switchedOff: {type: string, enum: [gone, failing], description: "Why Signpost has switched the address off: it answered 410, or took nothing for three days."}
        secret: {type: string, pattern: ^whsec_}
        deliveries:
          type: array
          description: The last 20 attempts, newest first.
          items:
            type: object
            required: [id, type, at, attempt, delivered]
            properties:
              id: {type: string}
              type: {type: string}
              at: {type: string, format: date-time}
              attempt: {type: integer}
              delivered: {type: boolean}
              status: {type: integer}
              error: {type: string, description: Why there was no answer.}
              retryAt: {type: string, format: date-time}
    Redirects:
      type: object
      required: [redirects]
      properties:
        redirects:
          type: array
          items:
            type: object
            required: [domain, hash, text, issuedAt, expiresAt, txtLabel, txtNames, txtValue]
            properties:
              domain: {type: string}
              hash: {type: string, description: The name of its file on a static host.}
              to: {type: string, description: Absent for "stay".}
              text: {type: string}
              issuedAt: {type: string, format: date-time}
              expiresAt: {type: string, format: date-time}
              txtLabel: {type: string, description: The name of its TXT record within any zone.}
              txtNames: {type: array, items: {type: string}, description: The record's whole name in each zone of settings.mirrors.}
              txtValue: {type: string, description: The text in quoted parts.}
    Devices:
      type: object
      required: [client, uuid, device_limit, connected, devices]
      properties:
        client: {$ref: "#/components/schemas/Client"}
        uuid: {type: string, format: uuid}
        device_limit: {type: integer}
        connected: {type: integer}
        devices: {type: array, items: {$ref: "#/components/schemas/Device"}}
    Device:
      type: object
      required: [hwid, platform, osVersion, deviceModel, userAgent, updatedAt]
      properties:
        hwid: {type: string}
        platform: {type: string}
        osVersion: {type: string}
        deviceModel: {type: string}
        userAgent: {type: string}
        updatedAt: {type: string, format: date-time}
    Reset:
      type: object
      required: [client, uuid, hwid, deleted]
      properties:
        client: {$ref: "#/components/schemas/Client"}
        uuid: {type: string, format: uuid}
        hwid: {type: string}
        deleted: {type: boolean}
    ResetAll:
      type: object
      required: [client, uuid, deleted_all]
      properties:
        client: {$ref: "#/components/schemas/Client"}
        uuid: {type: string, format: uuid}
        deleted_all: {type: boolean}
    Increase:
      type: object
      required: [client, uuid, current_limit, delta, target_limit, price_rub]
      properties:
        client: {$ref: "#/components/schemas/Client"}
        uuid: {type: string, format: uuid}
        current_limit: {type: integer}
        delta: {type: integer}
        target_limit: {type: integer}
        price_rub: {type: number}
    Changes:
      type: object
      required: [users, cursor, more, reset]
      properties:
        users: {type: array, items: {$ref: "#/components/schemas/User"}}
        cursor: {type: integer, format: int64}
        more: {type: boolean}
        reset: {type: boolean, description: The page starts from the beginning; drop what you knew.}
        tariffGroups:
          type: object
          description: The server groups of every tariff that has any, as they are now.
          additionalProperties: {type: array, items: {type: string}}
    User:
      type: object
      required: [id]
      properties:
        id: {type: string, format: uuid}
        credential: {type: string, format: uuid, description: Absent if the user must not be served.}
        expireAt: {type: string, format: date-time}
        tariff: {type: string, description: Absent for the tariff default.}
        groups: {type: string, description: "Its server groups beside the tariff's, with commas between them."}
        resumeAt: {type: string, format: date-time, description: When a user who is out of traffic is served again.}
        logins: {type: string, description: "A JSON list of {group, protocol, secret, flow, cipher}. On an inbound of that group and protocol, they take the credential's place."}
        resumeWith: {type: string, format: uuid, description: The credential from then on.}
    Report:
      type: object
      required: [id, usage]
      properties:
        id: {type: string, maxLength: 100}
        usage: {type: array, maxItems: 5000, items: {$ref: "#/components/schemas/Usage"}}
        vitals: {$ref: "#/components/schemas/Vitals"}
    Vitals:
      type: object
      description: What a node says of itself. Traffic that comes with it may take an hour to show; without it, it shows at once and costs more.
      properties:
        version: {type: string, maxLength: 100}
        xrayVersion: {type: string, maxLength: 100}
        users: {type: integer, description: How many users it serves.}
        active: {type: integer, description: How many of them moved a byte in the last five minutes.}
        trouble: {type: string, maxLength: 1000, description: "What it cannot do, in English. It is shown as it is unless Signpost knows every code in `troubles`."}
        troubles:
          type: array
          maxItems: 12
          description: The same as codes, from which Signpost makes the text in each language.
          items:
            type: object
            required: [job, code]
            properties:
              job: {type: string, description: "reach-xray, count-traffic, update-users, refuse-former-users or pose-as-target."}
              code: {type: string, description: "The cause, such as xray-no-answer. `other` shows `subject` as it is."}
              subject: {type: string, maxLength: 1000, description: "What it concerns, such as an address or an inbound's tag."}
              detail: {type: string, maxLength: 1000}
        setup:
          type: object
          description: What it has found out about its machine. Each list has at most 12 items.
          properties:
            addresses: {type: array, items: {type: string}}
            open: {type: array, items: {type: string}, description: "What subscribers can reach though nobody allowed it: private-network, smtp or bittorrent."}
            inbounds:
              type: array
              items:
                type: object
                properties:
                  protocol: {type: string}
                  transport: {type: string}
                  port: {type: integer}
                  flow: {type: string}
                  group: {type: string}
                  ciphers: {type: array, items: {type: string}}
                  publicKey: {type: string}
                  shortIds: {type: array, items: {type: string}}
                  serverNames: {type: array, items: {type: string}}
    Usage:
      type: object
      required: [id]
      properties:
        id: {type: string, format: uuid}
        upload: {type: integer, format: int64}
        download: {type: integer, format: int64}
    Counted:
      type: object
      required: [counted]
      properties:
        counted: {type: boolean}
        version: {type: integer, format: int64, description: "If it is the node's cursor, a poll would bring nothing."}
    Provider:
      type: object
      description: Also has every field of providers/fields.md that is set.
      required: [id, status]
      properties:
        id: {type: string}
        status:
          type: object
          required: [problems]
          properties:
            problems: {$ref: "#/components/schemas/Problems"}
            notes: {$ref: "#/components/schemas/Problems"}
            service:
              type: object
              description: Whether a running subscription that has every server can connect.
              properties: {verdict: {$ref: "#/components/schemas/Verdict"}, findings: {$ref: "#/components/schemas/Findings"}}
    Verdict: {type: string, enum: [works, fails, unknown], description: It is unknown where no node vouches for the servers.}
    Findings: {type: array, items: {type: object, required: [stops, message], properties: {stops: {type: boolean}, message: {type: string}}}}
    Alerts:
      type: object
      required: [url, telegramChatId, language, deliveries]
      properties:
        url: {type: string, nullable: true}
        telegramChatId: {type: string, nullable: true}
        language: {type: string, enum: [en, ru]}
        secret: {type: string, description: Only in the reply that sets a url.}
        deliveries:
          type: object
          description: The last one of each channel, under webhook and telegram.
          additionalProperties: {type: object, required: [at, delivered], properties: {at: {type: string, format: date-time}, delivered: {type: boolean}, error: {type: string}}}
    Member:
      type: object
      required: [id, name, role, createdAt]
      properties:
        id: {type: string}
        name: {type: string, description: Empty for a token that the operator made.}
        role: {type: string, enum: [owner, support]}
        createdAt: {type: string, format: date-time}
        token: {type: string}
        link: {type: string}
    Members: {type: object, required: [items], properties: {items: {type: array, items: {$ref: "#/components/schemas/Member"}}}}
    Domains:
      type: object
      required: [domains]
      properties:
        domains: {type: array, items: {$ref: "#/components/schemas/Domain"}}
    Domain:
      type: object
      required: [domain, state]
      properties:
        domain: {type: string}
        state: {type: string, enum: [active, pending, leaving, reserved, taken]}
        txtName: {type: string}
        txtValue: {type: string}
        forLinks: {type: boolean, description: Present on the domain that subscription links are on.}
        servesLinks: {type: boolean, description: Whether it has just answered as this Signpost. Absent if it was not checked.}
        why: {type: string, description: What came of a check that failed.}
    Migration:
      type: object
      required: [from, to]
      properties:
        from: {type: string}
        to: {type: string}
        percent: {type: integer, minimum: 1, maximum: 100, default: 100}
        unchecked: {type: boolean, writeOnly: true, description: Start at once even if the target serves no subscription links.}
        waiting: {type: string, readOnly: true, description: Why it has not started. It starts by itself once its target serves links.}
    Migrations:
      type: object
      required: [migrations, progress]
      properties:
        migrations: {type: array, items: {$ref: "#/components/schemas/Migration"}}
        progress: {$ref: "#/components/schemas/Progress"}
    Progress:
      type: object
      description: The numbers beside subscriptions count devices of the operator's app.
      required: [state, flagged, pushed, failed, moved, subscriptions]
      properties:
        state: {type: string, enum: ["", flagging, pushing, done, paused, withdrawn]}
        flagged: {type: integer}
        pushed: {type: integer}
        failed: {type: integer}
        moved: {type: integer}
        subscriptions:
          type: object
          description: Those that are neither expired nor disabled.
          required: [moved, waiting, resellerTold, toTell]
          properties:
            moved: {type: integer}
            waiting: {type: integer}
            resellerTold: {type: integer, description: "Of those that wait, the ones whose reseller's webhook took the news."}
            toTell: {type: integer, description: The others that wait.}
    Count:
      type: object
      required: [devices]
      properties:
        devices: {type: integer}
        subscriptions: {type: integer, description: For a migration.}
        unreachableSubscriptions: {type: integer, description: "For a notification: the running ones with no device in the operator's app."}
    Segment:
      type: object
      properties:
        platform: {type: string, enum: [all, android, ios, linux, windows, macos]}
        region: {type: array, items: {type: string}}
        domain: {type: string}
        activeDays: {type: integer}
        appVersion: {type: string}
        hwid: {type: string}
    Draft:
      allOf:
        - $ref: "#/components/schemas/Message"
        - properties: {targetSegment: {$ref: "#/components/schemas/Segment"}}
    Notification:
      type: object
      description: Also has the fields of its Draft.
      required: [id, status, autoApproved, deliveredCount, failedCount, createdAt]
      properties:
        id: {type: string}
        status: {type: string, enum: [pending, approved, rejected, cancelled, failed]}
        autoApproved: {type: boolean}
        moderatorComment: {type: string}
        failureReason: {type: string}
        deliveredCount: {type: integer}
        failedCount: {type: integer}
        createdAt: {type: string, format: date-time}
        startedAt: {type: string, format: date-time}
        finishedAt: {type: string, format: date-time}
    Notifications:
      type: object
      required: [notifications]
      properties:
        notifications: {type: array, items: {$ref: "#/components/schemas/Notification"}}
    Stats:
      type: object
      required: [seats, devices, byPlatform, byVersion, byDay]
      properties:
        seats: {type: object, required: [seated, waiting], properties: {seated: {type: integer}, waiting: {type: integer}}}
        devices: {type: integer}
        byPlatform: {type: array, items: {$ref: "#/components/schemas/Bucket"}}
        byVersion: {type: array, items: {$ref: "#/components/schemas/Bucket"}}
        byDay: {type: array, items: {$ref: "#/components/schemas/Bucket"}}
    Bucket:
      type: object
      required: [name, count]
      properties:
        name: {type: string}
        count: {type: integer}
    Terms:
      type: object
      properties:
        name: {type: string, maxLength: 100}
        expireAt: {type: string, description: A timestamp or a date.}
        months: {type: integer, minimum: 1, maximum: 120, description: A term from now.}
        days: {type: integer, minimum: 1, maximum: 3660, description: A term from now.}
        neverExpires: {type: boolean}
        startsOnFirstUse: {type: boolean, description: The months or days count from the first byte.}
        tariff: {type: string, description: "It brings its limits, unless the request gives others."}
        groups: {type: array, items: {type: string}, description: Server groups beside the tariff's.}
        deviceLimit: {type: integer, minimum: 0, maximum: 500, description: 0 is unlimited.}
        trafficLimitBytes: {description: "Bytes, or a size such as 100 GB. 0 is unlimited."}
        trafficReset: {$ref: "#/components/schemas/TrafficReset"}
        trafficResetAt: {type: string, description: The next reset. One in the past happens at once.}
        telegram_id: {type: integer, format: int64, description: "For a reseller's client, only together with reseller."}
        note: {type: string, maxLength: 500}
    Edit:
      allOf:
        - $ref: "#/components/schemas/Terms"
        - properties:
            disabled: {type: boolean}
            reseller: {type: string, nullable: true, description: Hands it to a reseller. Null takes it back.}
            client_key: {type: string, nullable: true}
            shorten: {type: boolean, description: Agrees to months or days that are less than the time left. With false any earlier end gets a 409.}
    Renewal:
      type: object
      properties:
        months: {type: integer, minimum: 1, maximum: 120}
        days: {type: integer, minimum: 1, maximum: 3660}
        tariff: {type: string}
        price_rub: {type: number, description: "It counts as revenue, and as what was paid."}
    Named:
      type: array
      items: {type: object, required: [uuid, name], properties: {uuid: {type: string, format: uuid}, name: {type: string}}}
    HandedOver:
      type: object
      required: [count, handedOver, withoutTelegramId]
      properties:
        count: {type: integer}
        handedOver: {type: integer}
        fromResellers: {type: integer, description: How many of them a reseller loses.}
        withoutTelegramId: {$ref: "#/components/schemas/Named"}
    Charge:
      type: object
      required: [id]
      properties:
        id: {type: integer, description: That of an entry of the statement.}
    Refund:
      type: object
      required: [id, uuid, refunded_rub, balance_rub, status, expireAt, device_limit]
      properties:
        id: {type: integer}
        uuid: {type: string, format: uuid}
        refunded_rub: {type: number}
        balance_rub: {type: number}
        status: {type: string, enum: [ACTIVE, DISABLED, LIMITED, EXPIRED]}
        expireAt: {type: string, format: date-time}
        device_limit: {type: integer}
    CustomerItem:
      type: object
      required: [uuid, name, status, subscriptionUrl, createdAt, expireAt, disabled, reseller, telegram_id, client_key, devices, deviceLimit,
                 usedBytes, trafficLimitBytes]
      properties:
        uuid: {type: string, format: uuid}
        name: {type: string}
        status: {type: string, enum: [ACTIVE, DISABLED, LIMITED, EXPIRED]}
        subscriptionUrl: {type: string}
        createdAt: {type: string, format: date-time}
        expireAt: {type: string, format: date-time}
        disabled: {type: boolean}
        reseller: {type: string, description: Empty if the provider issued it.}
        telegram_id: {type: integer, format: int64}
        client_key: {type: string}
        devices: {type: integer}
        deviceLimit: {type: integer}
        oldLink: {type: boolean, description: Set while its app has the link of an imported panel.}
        lastFetch:
          type: object
          nullable: true
          description: Null while no app has been seen to fetch it. On one domain it can be a day old.
          required: [domain, at, app]
          properties: {domain: {type: string}, at: {type: string, format: date-time}, app: {type: string, description: Its User-Agent.}}
        usedBytes: {type: integer, format: int64}
        trafficLimitBytes: {type: integer, format: int64}
        tariff: {type: string}
        groups: {type: array, items: {type: string}}
        note: {type: string}
        trafficReset: {$ref: "#/components/schemas/TrafficReset"}
        trafficResetAt: {type: string, format: date-time, nullable: true}
        neverExpires: {type: boolean, description: "With this or startsOnFirstUse, expireAt is in the year 2200."}
        startsOnFirstUse: {type: boolean, description: True until the first byte.}
        term: {type: object, description: What the first byte will start., properties: {months: {type: integer}, days: {type: integer}}}
    Customers:
      type: object
      required: [items, cursor]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/CustomerItem"}}
        cursor: {type: string, nullable: true, description: Null on the last page.}
    Customer:
      allOf:
        - $ref: "#/components/schemas/CustomerItem"
        - required: [works, findings, deviceList, history]
          properties:
            works: {type: boolean, description: False if any finding stops it. verdict also says whether that could be checked.}
            verdict: {$ref: "#/components/schemas/Verdict"}
            findings: {$ref: "#/components/schemas/Findings"}
            deviceRefused: {type: boolean, description: A device that has tried in the last 3 days would be refused again.}
            lastTraffic: {type: object, nullable: true, required: [at, node], properties: {at: {type: string, format: date-time}, node: {type: string}}}
            lastRefusal:
              type: object
              nullable: true
              required: [at, cause]
              properties:
                at: {type: string, format: date-time}
                cause: {type: string, enum: [DEVICE_LIMIT, NO_HWID, EXPIRED, LIMITED, DISABLED]}
                deviceModel: {type: string}
                platform: {type: string}
                userAgent: {type: string}
            deviceList: {type: array, items: {$ref: "#/components/schemas/Device"}}
            history:
              type: array
              description: The last 20 changes, newest first.
              items:
                type: object
                required: [at, by, action]
                properties:
                  at: {type: string, format: date-time}
                  by: {type: string, description: "operator, panel, api, reseller or customer, and after a colon its name or id if it has one."}
                  action:
                    type: string
                    description: >-
                      A field of Edit, or issued, imported, bought, trial, renewed, refunded, daysAdded, daysTakenBack, rotated,
                      trafficReset (the usage), resetPeriod, deviceFreed or devicesFreed.
                  from: {description: 'An end is a time, "never" or "not started".'}
                  to: {}
    Extension:
      type: object
      required: [days, by, startedAt, extended, done]
      properties:
        days: {type: integer}
        by: {type: string}
        startedAt: {type: string, format: date-time}
        extended: {type: integer, description: The subscriptions that have had the days so far.}
        done: {type: boolean, description: "With undoneBy, it says that the undoing is done."}
        id: {type: string}
        tariff: {type: string}
        reseller: {type: string}
        endedSince: {type: string, format: date-time}
        canUndo: {type: boolean}
        undoneBy: {type: string}
        takenBack: {type: integer}
        kept: {type: integer, description: Those whose end was set after they got the days. passedOver names the first 1000.}
        passedOver: {$ref: "#/components/schemas/Named"}
    Extensions:
      type: object
      required: [items]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Extension"}}
        cursor: {type: string, nullable: true, description: Null on the last page.}
    ResellerItem:
      type: object
      required: [id, balance_rub, spent_rub, recent_rub, createdAt]
      properties:
        id: {type: string}
        balance_rub: {type: number}
        spent_rub: {type: number}
        recent_rub: {type: number, description: Spent in the last 30 days.}
        suspended: {type: boolean}
        createdAt: {type: string, format: date-time}
    Resellers:
      type: object
      required: [items, cursor]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/ResellerItem"}}
        cursor: {type: string, nullable: true, description: Null on the last page.}
    Reseller:
      allOf:
        - $ref: "#/components/schemas/ResellerItem"
        - required: [prices, devicePrices, ownPrices, salesByDay]
          properties:
            prices: {$ref: "#/components/schemas/Quote"}
            devicePrices: {$ref: "#/components/schemas/Quote"}
            webhook: {type: string, enum: [none, untried, working, failing, "off"], description: By the last event that it was sent.}
            links: {$ref: "#/components/schemas/Links"}
            ownPrices: {type: array, items: {type: string}, description: The lists that are not the provider's.}
            salesByDay:
              type: array
              items: {type: object, required: [date, count, amount_rub], properties: {date: {type: string}, count: {type: integer}, amount_rub: {type: number}}}
    Adjustment:
      type: object
      required: [amount_rub]
      properties: {amount_rub: {type: number}, note: {type: string, maxLength: 200}}
    Entry:
      type: object
      required: [id, number, at, kind, amount_rub, balance_rub]
      properties:
        id: {type: integer}
        refunds: {type: integer, description: The id of the charge that a refund returns.}
        number: {type: integer}
        at: {type: string, format: date-time}
        kind: {type: string, enum: [credit, debit, buy, renew, increase, refund]}
        amount_rub: {type: number}
        balance_rub: {type: number}
        uuid: {type: string, format: uuid}
        telegram_id: {type: integer, format: int64}
        client_key: {type: string}
        quantity: {type: integer}
        tariff: {type: string, description: "That of the months, unless it is the default."}
        note: {type: string}
    Statement:
      type: object
      required: [items, cursor]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Entry"}}
        cursor: {type: string, nullable: true, description: Null on the last page.}
    Access:
      type: object
      required: [token]
      properties:
        token: {type: string, description: It is shown once.}
        id: {type: string, description: Of a reseller.}
        name: {type: string, description: Of a node.}
        install: {type: string, description: The command that puts the program on a new node's server.}
        setup: {type: string, description: The command to run there next.}
        caddyfile: {type: string, description: Of a relay.}
    Server:
      type: object
      required: [name, protocol, link, formats]
      properties:
        name: {type: string}
        protocol: {type: string}
        host: {type: string}
        port: {type: integer}
        transport: {type: string}
        security: {type: string}
        link: {type: string}
        nodes: {type: array, items: {type: string}, description: The names of the nodes that it leads to.}
        problem: {type: object, description: Why nobody can connect., properties: {field: {type: string}, message: {type: string}}}
        doubt: {type: object, description: Why that may be so., properties: {field: {type: string}, message: {type: string}}}
        group: {type: string}
        unguarded: {type: object, description: No node is known to enforce its group., properties: {field: {type: string}, message: {type: string}}}
        formats:
          type: array
          items: {type: object, required: [name, carries], properties: {name: {type: string}, carries: {type: boolean}, lacks: {type: string}}}
    Servers:
      type: object
      required: [servers, routing, problems]
      properties:
        servers: {type: array, items: {$ref: "#/components/schemas/Server"}}
        switchedOff: {type: array, items: {$ref: "#/components/schemas/Server"}}
        routing: {type: object, additionalProperties: {type: array, items: {type: string}}}
        nodeNotes: {type: object, description: "What deserves a look on each node, by its name.", additionalProperties: {$ref: "#/components/schemas/Problems"}}
        problems: {$ref: "#/components/schemas/Problems"}
    Node:
      type: object
      required: [id, name, state, health]
      properties:
        id: {type: string, description: Stands for the name of a node that has none.}
        name: {type: string}
        state: {type: string, enum: [working, unheard, silent, blocked, troubled]}
        heardAt: {type: string, format: date-time}
        health:
          type: object
          properties:
            vitals: {nullable: true, allOf: [$ref: "#/components/schemas/Vitals"]}
            days:
              type: array
              items: {type: object, properties: {date: {type: string}, upload: {type: integer}, download: {type: integer}, mostActive: {type: integer}}}
    Nodes:
      type: object
      required: [items]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Node"}}
    Relays:
      type: object
      required: [domains]
      properties: {domains: {type: array, items: {type: string}}}
