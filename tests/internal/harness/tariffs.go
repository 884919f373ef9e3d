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
	return Object{"tariffs": []any{PlusTariff()}, "servers": []any{
		ShareLink,
		Object{"link": "vless://{uuid}@ru.example.com:443?security=tls#Moscow", "group": "mobile"},
		Object{"link": "vless://{uuid}@lv.example.com:443?security=tls#Riga", "enabled": false},
	}}
}
