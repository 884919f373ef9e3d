package harness

// PlusTariff costs twice the default a month, and has the group mobile.
func PlusTariff() Object {
	return Object{
		"id": "plus", "name": "Plus", "groups": []string{"mobile"}, "deviceLimit": 5, "trafficLimitBytes": 1000, "trafficReset": "month",
		"prices": Object{"1": 258, "12": 1990}, "trialDays": 3,
	}
}

// TwoTariffs is a vpn map with a server for everybody, Moscow for the group mobile, and Riga switched off.
func TwoTariffs() Object {
	return With(UsualPrices(), Object{"tariffs": []any{PlusTariff()}, "servers": []any{
		ShareLink,
		Object{"link": "vless://{uuid}@ru.example.com:443?security=tls#Moscow", "group": "mobile"},
		Object{"link": "vless://{uuid}@lv.example.com:443?security=tls#Riga", "enabled": false},
	}})
}

// UsualPrices is a vpn map that spells out the built-in prices, which a tariff's own would switch off.
func UsualPrices() Object {
	return Object{
		"prices":       Object{"1": 129, "3": 349, "6": 649, "12": 999},
		"devicePrices": Object{"1": 149, "2": 249, "3": 349, "5": 499, "10": 799},
	}
}
