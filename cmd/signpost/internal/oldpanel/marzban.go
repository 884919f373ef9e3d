package oldpanel

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/textfile"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayconfig"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// marzbanRevision is that of the database of Marzban 0.8.
const marzbanRevision = "2b231de97dc3"

// marzbanTables are those that are read, each with the columns that it must have.
var marzbanTables = map[string]string{
	"users":   "id username status used_traffic data_limit expire created_at data_limit_reset_strategy sub_revoked_at on_hold_expire_duration",
	"proxies": "id user_id type settings", "hosts": "remark address port inbound_tag", "jwt": "secret_key",
	"exclude_inbounds_association": "proxy_id inbound_tag", "alembic_version": "version_num",
	"user_usage_logs": "", "next_plans": "", "admins": "", "nodes": "",
}

// marzban is a backup that is being read.
type marzban struct {
	*Backup
	options  Options
	files    archive
	env      map[string]string
	db       database
	inbounds []*inbound
}

func readMarzban(ctx context.Context, o Options, scratch string) (_ *Backup, err error) {
	m := &marzban{Backup: &Backup{Address: o.Address}, options: o}
	if m.files, err = openMarzban(ctx, o.File, scratch); err != nil {
		return nil, err
	}
	if err := m.readEnv(); err != nil {
		return nil, err
	}
	if m.db, err = m.openDatabase(ctx); err != nil {
		return nil, err
	}
	defer func() { err = cmp.Or(m.db.close(), err) }()
	for _, step := range []func() error{m.checkVersion, m.readSettings, m.readInbounds, m.readHosts, m.readUsers} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	for _, in := range m.inbounds {
		m.listServers(in)
		m.manage(in)
	}
	m.warnOfSharedPort()
	m.nameLostSettings(marzbanLost, m.env)
	m.Differs("Links that end in /usage are not served, and /info has only the status, the end, the traffic and the new link.")
	return m.Backup, nil
}

func openMarzban(ctx context.Context, file, scratch string) (archive, error) {
	start, err := firstBytes(file)
	switch {
	case err != nil:
		return archive{}, err
	case start == sqliteStart:
		return archive{}, errors.New("this is an SQLite database, and not the archive of `marzban backup`, which has Xray's config too; if it is 3x-ui's, use `signpost import 3x-ui`")
	case !strings.HasPrefix(start, gzipStart):
		return archive{}, errors.New("expected the .tar.gz archive that `marzban backup` writes")
	default:
		return unpack(ctx, file, scratch)
	}
}

func (m *marzban) readEnv() error {
	name := m.files.find(".env")
	if name == "" {
		return errors.New("the archive has no .env, so it is not one of `marzban backup`")
	}
	data, err := m.files.small(name)
	if err != nil {
		return err
	}
	text, err := textfile.Decode(data)
	m.env = textfile.Env(text)
	return err
}

func (m *marzban) openDatabase(ctx context.Context) (database, error) {
	address, _, _ := strings.Cut(cmp.Or(m.env["SQLALCHEMY_DATABASE_URL"], "sqlite:///db.sqlite3"), "?")
	if !strings.HasPrefix(address, "sqlite") {
		return m.readDump(path.Base(address))
	}
	_, onServer, _ := strings.Cut(address, ":///")
	live := m.files.findData(onServer)
	name := cmp.Or(m.files.find("db_backup.sqlite"), live)
	if log := m.files.paths[live+"-wal"]; live != "" && log != "" {
		name = live // The backup is a plain copy, which lacks what is in the log.
		if err := os.Rename(log, m.files.paths[live]+"-wal"); err != nil {
			return nil, err
		}
	}
	if name == "" {
		return nil, errors.New("the archive has no SQLite database")
	}
	return openSQLite(ctx, m.files.paths[name])
}

func (m *marzban) readDump(database string) (dump, error) {
	name := m.files.find("db_backup.sql")
	if name == "" {
		return nil, errors.New("the archive has no db_backup.sql, though its .env names a database server")
	}
	file, err := os.Open(m.files.paths[name])
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return readDump(file, database, slices.Collect(maps.Keys(marzbanTables)))
}

func (m *marzban) checkVersion() error {
	revision := "none"
	for r := range m.db.rows("alembic_version") {
		revision = r["version_num"]
	}
	if revision != marzbanRevision {
		return fmt.Errorf("its database is of a version that is not known (revision %q); bring the panel to Marzban 0.8.4, and back it up again", revision)
	}
	for _, table := range slices.Sorted(maps.Keys(marzbanTables)) {
		if err := requireColumns(m.db, table, marzbanTables[table]); err != nil {
			return err
		}
	}
	return nil
}

func (m *marzban) readSettings() error {
	for r := range m.db.rows("jwt") {
		m.Panel.Key = cmp.Or(m.Panel.Key, r["secret_key"])
	}
	if m.Panel.Key == "" {
		return errors.New("its table jwt has no key, without which no link can be checked")
	}
	m.Panel.Fingerprint = domain.Hash("signpost/panel/v1/" + m.Panel.Key)
	m.Panel.Title, m.Panel.SupportURL = m.env["SUB_PROFILE_TITLE"], m.env["SUB_SUPPORT_URL"]
	m.Panel.UpdateHours, _ = strconv.ParseInt(cmp.Or(m.env["SUB_UPDATE_INTERVAL"], "12"), 10, 64)

	m.Site.CertificateFile, m.Site.KeyFile = m.env["UVICORN_SSL_CERTFILE"], m.env["UVICORN_SSL_KEYFILE"]
	prefix := m.env["XRAY_SUBSCRIPTION_URL_PREFIX"]
	if prefix+m.options.LinkURL == "" {
		if m.Address == "" {
			return errNeedsAddress
		}
		prefix = schemeFor(m.Site.CertificateFile != "") + net.JoinHostPort(m.Address, cmp.Or(m.env["UVICORN_PORT"], "8000"))
	}
	before, err := m.placeLinks(cmp.Or(m.options.LinkURL, prefix))
	if m.options.LinkURL == "" {
		before = asFolder(before, cmp.Or(m.env["XRAY_SUBSCRIPTION_PATH"], "sub"))
	}
	m.Site.Paths = map[string]string{asFolder(before): ""}
	return err
}

func (m *marzban) readInbounds() error {
	name := m.files.findData(cmp.Or(m.env["XRAY_JSON"], "xray_config.json"))
	if name == "" {
		return errors.New("the archive has no config of Xray, which XRAY_JSON in its .env names")
	}
	text, err := m.files.small(name)
	if err == nil {
		m.Config, err = schema.DecodeJSON(text)
	}
	if err != nil {
		return fmt.Errorf("%q: %w", name, err)
	}
	m.keepForSignpost()
	all, front := xrayconfig.Objects(m.Config, "inbounds"), object(nil)
	for _, config := range all {
		if xrayconfig.Text(config, "tag") == m.env["XRAY_FALLBACKS_INBOUND_TAG"] {
			front = config
		}
	}
	for _, config := range all {
		in := newInbound(config, m.Panel.Fingerprint)
		if in == nil || slices.Contains(strings.Fields(m.env["XRAY_EXCLUDE_INBOUND_TAGS"]), in.tag) {
			continue
		}
		if config["port"] == nil && front != nil {
			in.front = front
		}
		m.inbounds = append(m.inbounds, in)
	}
	if len(m.inbounds) == 0 {
		return errors.New("its config of Xray has no VLESS, VMess, Trojan or Shadowsocks inbound")
	}
	for r := range m.db.rows("nodes") {
		m.Differs(fmt.Sprintf("The node %q (%s) is not set up by this run. Give it a copy of the server's files, with a token of its own.", r["name"], r["address"]))
	}
	return nil
}
