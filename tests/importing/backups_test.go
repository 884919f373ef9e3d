package importing_test

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"crypto/ecdh"
	"crypto/sha256"
	"database/sql"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	_ "modernc.org/sqlite"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// tables are a panel's rows. A table's columns are all that its rows have.
type tables map[string][]Object

func columnsOf(rows []Object) []string {
	all := Object{}
	for _, row := range rows {
		maps.Copy(all, row)
	}
	return slices.Sorted(maps.Keys(all))
}

func (ts tables) sqlite(t testing.TB) string {
	path := filepath.Join(t.TempDir(), "x-ui.db")
	db, err := sql.Open("sqlite", path)
	Must(t, err)
	tx, err := db.BeginTx(t.Context(), nil)
	Must(t, err)
	for name, rows := range ts {
		columns := columnsOf(rows)
		_, err := tx.ExecContext(t.Context(), fmt.Sprintf("CREATE TABLE %s (`%s`)", name, strings.Join(columns, "`,`")))
		Must(t, err)
		for _, row := range rows {
			var values []any
			for _, column := range columns {
				values = append(values, row[column])
			}
			if row["absent"] == nil {
				_, err := tx.ExecContext(t.Context(), fmt.Sprintf("INSERT INTO %s VALUES (?%s)", name, strings.Repeat(",?", len(columns)-1)), values...)
				Must(t, err)
			}
		}
	}
	Must(t, tx.Commit())
	Must(t, db.Close())
	return path
}

func (ts tables) dump() string {
	text := "-- MySQL dump 10.13\n/*!40101 SET NAMES utf8mb4 */;\n"
	for name, rows := range ts {
		columns := columnsOf(rows)
		text += fmt.Sprintf("CREATE TABLE `%s` (\n  `%s` enum('a,b',')'),\n  KEY `k` (`id`)\n);\n", name, strings.Join(columns, "` decimal(9,2),\n  `"))
		var tuples []string
		for _, row := range rows {
			var values []string
			for _, column := range columns {
				switch value := row[column].(type) {
				case nil:
					values = append(values, "NULL")
				case string:
					values = append(values, "'"+strings.NewReplacer(`\`, `\\`, "'", `\'`, `"`, `\"`, "\n", `\n`).Replace(value)+"'")
				default:
					values = append(values, fmt.Sprint(value))
				}
			}
			tuples = append(tuples, "("+strings.Join(values, ",")+")")
		}
		text += fmt.Sprintf("INSERT INTO `%s` VALUES %s;\n", name, strings.Join(tuples, ","))
	}
	return text + "-- Dump completed on 2026-12-23\n"
}

func pack(t testing.TB, files map[string]string) string {
	var packed bytes.Buffer
	zipped := gzip.NewWriter(&packed)
	archive := tar.NewWriter(zipped)
	for name, content := range files {
		Must(t, archive.WriteHeader(&tar.Header{Name: name, Size: int64(len(content)), Mode: 0o600}))
		_, err := archive.Write([]byte(content))
		Must(t, err)
	}
	Must(t, archive.Close())
	Must(t, zipped.Close())
	return WriteFile(t, "backup.tar.gz", packed.String())
}

func asJSON(value any) string {
	text, _ := json.Marshal(value)
	return string(text)
}

const panelKey = "the-panel's-own-key"

var (
	realityKey, _ = ecdh.X25519().NewPrivateKey(bytes.Repeat([]byte{8}, 32))
	privateKey    = base64.RawURLEncoding.EncodeToString(realityKey.Bytes())
	publicKey     = base64.RawURLEncoding.EncodeToString(realityKey.PublicKey().Bytes())
	reality       = Object{"network": "tcp", "security": "reality", "realitySettings": Object{
		"dest": "cover.example.com:443", "serverNames": []string{"example.com"}, "privateKey": privateKey, "shortIds": []string{"ab12"},
	}}
	inAMonth = time.Now().AddDate(0, 1, 0).Truncate(time.Second)
	lastYear = time.Now().AddDate(-1, 0, 0).Truncate(time.Second)
)

func idOf(name string) string { return uuid.NewSHA1(uuid.NameSpaceDNS, []byte(name)).String() }

// marzban is a panel with an inbound of each protocol, on the ports 1 to 4.
type marzban struct {
	tables
	env    string
	config Object
}

const awkwardTag = `VMess, "ws" $HOME@x:y`

func newMarzban() *marzban {
	m := &marzban{env: "# a comment\r\nXRAY_SUBSCRIPTION_URL_PREFIX = 'https://panel.example.com:8000' # ours\r\nexport XRAY_SUBSCRIPTION_PATH=get/it\r\nSUDO_PASSWORD=admin-password\r\n", tables: tables{
		"alembic_version": {{"version_num": "2b231de97dc3"}}, "jwt": {{"secret_key": panelKey}},
		"exclude_inbounds_association": {{"proxy_id": 0, "inbound_tag": ""}},
	}}
	m.config = Object{
		"inbounds": []Object{
			{"tag": "VLESS REALITY", "protocol": "vless", "port": 1, "settings": Object{"decryption": "none"}, "streamSettings": reality},
			{"tag": awkwardTag, "protocol": "vmess", "port": 2, "streamSettings": Object{"network": "ws", "wsSettings": Object{"path": "/ws"}}},
			{"tag": "Trojan", "protocol": "trojan", "port": 3, "streamSettings": reality},
			{"tag": "SS", "protocol": "shadowsocks", "port": 4, "settings": Object{"network": "tcp,udp"}},
		},
		"outbounds": []Object{{"protocol": "freedom"}},
	}
	for _, tag := range []string{"VLESS REALITY", awkwardTag, "Trojan", "SS"} {
		m.tables["hosts"] = append(m.tables["hosts"], Object{"remark": "Riga ({USERNAME}) | {DAYS_LEFT} days", "address": "{SERVER_IP}", "port": nil, "inbound_tag": tag, "security": "inbound_default"})
	}
	return m
}

// add gives a user every protocol, and returns its row.
func (m *marzban) add(name, flow string, fields Object) Object {
	id := len(m.tables["users"]) + 1
	user := Object{
		"id": id, "username": name, "status": "active", "used_traffic": 100, "data_limit": 1 << 30, "expire": inAMonth.Unix(), "note": "it's\n\"ours\"; (all)",
		"created_at": lastYear.UTC().Format(time.DateTime), "data_limit_reset_strategy": "no_reset", "sub_revoked_at": nil, "on_hold_expire_duration": nil,
	}
	maps.Copy(user, fields)
	m.tables["users"] = append(m.tables["users"], user)
	for i, settings := range []Object{
		{"id": idOf(name), "flow": flow}, {"id": idOf(name + "/vmess")}, {"password": "p@ss #" + name}, {"password": "ss-" + name, "method": "aes-128-gcm"},
	} {
		m.tables["proxies"] = append(m.tables["proxies"], Object{"id": 4*id + i, "user_id": id, "type": []string{"VLESS", "VMess", "Trojan", "Shadowsocks"}[i], "settings": asJSON(settings)})
	}
	return user
}

// served are the links that Marzban gives a user.
func served(name, flow string) []string {
	security := "security=reality&type=tcp&headerType=&sni=example.com&fp=chrome&pbk=" + publicKey + "&sid=ab12"
	return []string{
		"vless://" + idOf(name) + "@vpn.example.com:1?" + security + "&flow=" + flow + "#Riga",
		"vmess://" + base64.StdEncoding.EncodeToString([]byte(asJSON(Object{"add": "vpn.example.com", "port": 2, "id": idOf(name + "/vmess"), "net": "ws", "path": "/ws", "tls": "none"}))),
		"trojan://p%40ss%20%23" + name + "@vpn.example.com:3?" + security + "#Riga",
		"ss://" + base64.StdEncoding.EncodeToString([]byte("aes-128-gcm:ss-"+name)) + "@vpn.example.com:4#Riga",
	}
}

func (m *marzban) files() map[string]string {
	return map[string]string{"./.env": m.env, "./marzban_data/xray_config.json": "// with a comment\n" + asJSON(m.config)}
}

func (m *marzban) onSQLite(t testing.TB) string {
	files := m.files()
	files["./db_backup.sqlite"] = ReadFile(t, m.sqlite(t))
	return pack(t, files)
}

func (m *marzban) onMySQL(t testing.TB) string {
	files := m.files()
	files["./.env"] += `SQLALCHEMY_DATABASE_URL="mysql+pymysql://root@db/marzban"`
	files["./db_backup.sql"] = m.dump()
	return pack(t, files)
}

func tokenOf(name string, at time.Time) string {
	payload := base64.RawURLEncoding.EncodeToString(fmt.Append(nil, name, ",", at.Unix()))
	sum := sha256.Sum256([]byte(payload + panelKey))
	return payload + base64.URLEncoding.EncodeToString(sum[:])[:10]
}

var serverKey, userKey = base64.StdEncoding.EncodeToString(bytes.Repeat([]byte{0xfb}, 16)), base64.StdEncoding.EncodeToString(bytes.Repeat([]byte{0xfe}, 16))

// xui has VLESS on the inbound 1 and Shadowsocks 2022 on 2. Each client has the fields of version 2, and the inbound that it is on.
func xui(version int, clients ...Object) tables {
	ts := tables{"client_traffics": {{"absent": 1, "email": "", "enable": 1, "up": 0, "down": 0, "expiry_time": 0}}}
	for key, value := range map[string]string{"secret": "the-panel's", "subPath": "/путь {x}/", "subJsonEnable": "true", "subDomain": "old.example.org"} {
		ts["settings"] = append(ts["settings"], Object{"key": key, "value": value})
	}
	on := map[any][]Object{}
	for i, c := range clients {
		c = With(Object{"enable": true, "expiryTime": inAMonth.UnixMilli(), "totalGB": 0, "on": 1, "id": idOf(Text(c, "email")), "password": userKey, "used": 0}, c)
		ts["client_traffics"] = append(ts["client_traffics"], Object{"email": c["email"], "enable": c["enable"], "up": 0, "down": c["used"], "expiry_time": c["expiryTime"]})
		if version == 2 {
			on[c["on"]] = append(on[c["on"]], c)
			continue
		}
		on[1] = []Object{{"email": "stale", "id": idOf("stale")}}
		ts["clients"] = append(ts["clients"], Object{
			"id": i, "email": c["email"], "sub_id": c["subId"], "uuid": c["id"], "password": c["password"], "flow": "stale", "total_gb": c["totalGB"],
			"expiry_time": c["expiryTime"], "enable": c["enable"], "limit_hwid": c["slots"],
		})
		ts["client_inbounds"] = append(ts["client_inbounds"], Object{"client_id": i, "inbound_id": c["on"], "flow_override": c["flow"]})
	}
	ts["inbounds"] = []Object{
		{"id": 1, "enable": 1, "port": 1, "protocol": "vless", "tag": "in-1", "remark": "Oslo", "stream_settings": asJSON(reality), "settings": asJSON(Object{"decryption": "none", "clients": on[1]})},
		{"id": 2, "enable": 1, "port": 2, "protocol": "shadowsocks", "tag": "in-2", "settings": asJSON(Object{"method": "2022-blake3-aes-128-gcm", "password": serverKey, "clients": on[2]})},
	}
	return ts
}
