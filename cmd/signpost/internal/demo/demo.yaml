name: Demo VPN
isPremium: true
maxDevices: 1000
domains: [example.com, backup.example.com]
settings:
  serverDescription: Fast and private
  supportUrl: https://example.com/support
  bannerEnabled: true
  bannerText: Three months for the price of two
  bannerButtonText: Renew
  bannerButtonUrl: https://example.com/renew
  bannerBgColor: "#3730A3"
  bannerButtonColor: "#0F766E"
  adminHwids: [demo-device-0]
  fallbackHosts: [backup.example.com]
theme:
  enabled: true
  darkMode: true
  accent: "#38BDF8"
  accentSecondary: "#818CF8"
  background: "#0B1120"
  card: "#172036"
  surface: "#223052"
  textPrimary: "#F1F5F9"
  textSecondary: "#A3B1C6"
  accentGradient:
    angle: 120
    stops:
      - {color: "#38BDF8", position: 0}
      - {color: "#818CF8", position: 1}
vpn:
  happProviderId: Demo0000
  servers:
    - vless://{uuid}@127.0.0.1:8443?encryption=none&type=tcp#Demo
    - {link: "vless://{uuid}@127.0.0.1:8444?encryption=none&type=tcp#Demo mobile", group: mobile}
  slotsFreedPerMonth: 3
  prices: {"1": 129, "3": 349, "6": 649, "12": 999}
  devicePrices: {"1": 149, "2": 249, "3": 349, "5": 499, "10": 799}
  tariffs:
    - id: plus
      name: Plus
      groups: [mobile]
      deviceLimit: 5
      trafficLimitBytes: 300 GB
      trafficReset: month
      prices: {"1": 249, "12": 1990}
      trialDays: 3
