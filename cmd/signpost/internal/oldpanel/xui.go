package oldpanel

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayconfig"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// xui is a backup of 3x-ui that is being read.
type xui struct {
	*Backup
	options  Options
	db       database
	settings row
	// inbounds are by id, and listed has them in order.
	inbounds map[string]*xuiInbound
	listed   []*xuiInbound
}

func readXUI(ctx context.Context, o Options, scratch string) (_ *Backup, err error) {
	db, err := openXUI(ctx, o.File, scratch)
	if err != nil {
		return nil, err
	}
	defer func() { err = cmp.Or(db.close(), err) }()
	x := &xui{Backup: &Backup{Address: o.Address}, options: o, db: db, settings: row{}, inbounds: map[string]*xuiInbound{}}
	for _, step := range []func() error{x.checkVersion, x.readSettings, x.readInbounds, x.readClients, x.readSite} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	x.readHosts()
	for _, in := range x.listed {
		x.listServers(in.inbound)
	}
	for _, in := range x.listed {
		if !in.isRemote {
			x.manage(in.inbound)
		}
		// These are the panel's own, and were needed for the links.
		delete(xrayconfig.ObjectAt(in.config, "streamSettings"), "externalProxy")
		delete(xrayconfig.ObjectAt(in.config, "streamSettings.realitySettings"), "settings")
		delete(xrayconfig.ObjectAt(in.config, "streamSettings.tlsSettings"), "settings")
	}
	x.warnOfSharedPort()
	x.nameLostSettings(xuiLost, x.settings)
	x.Differs("Servers' names lose the customer's name, and the traffic and days left.")
	return x.Backup, nil
}

// openXUI takes along any write-ahead log that lies beside the file.
func openXUI(ctx context.Context, file, scratch string) (database, error) {
	start, err := firstBytes(file)
	switch {
	case err != nil:
		return nil, err
	case strings.HasPrefix(start, gzipStart):
		return nil, errors.New("this is an archive, and not x-ui.db; if it is Marzban's, use `signpost import marzban`")
	case start != sqliteStart:
		return nil, errors.New("expected x-ui.db, the SQLite database that the panel's Backup button gives")
	}
	copied := filepath.Join(scratch, "x-ui.db")
	for _, ending := range []string{"", "-wal"} {
		original, err := os.Open(file + ending)
		if err == nil {
			err = errors.Join(writeCopy(copied+ending, original), original.Close())
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	return openSQLite(ctx, copied)
}

// isVersion3 reports whether clients have a table of their own.
func (x *xui) isVersion3() bool {
	return x.db.columns("clients") != nil || x.db.columns("client_inbounds") != nil
}

var errNoClients = errors.New("its database has no customers. A plain copy of a running panel's file lacks them: use the panel's Backup button, or stop the panel first")

func (x *xui) checkVersion() error {
	if x.db.columns("proxies") != nil {
		return errors.New("this is Marzban's database; give the archive of `marzban backup` to `signpost import marzban`")
	}
	if x.db.columns("inbounds") == nil {
		return fmt.Errorf("it is not 3x-ui's, or %w", errNoClients)
	}
	errs := []error{
		requireColumns(x.db, "inbounds", "id enable port protocol settings stream_settings tag"), requireColumns(x.db, "settings", "key value"),
		requireColumns(x.db, "client_traffics", "email enable up down expiry_time"),
	}
	if x.isVersion3() {
		errs = append(errs, requireColumns(x.db, "clients", "id email sub_id uuid password total_gb expiry_time enable"),
			requireColumns(x.db, "client_inbounds", "client_id inbound_id flow_override"))
	}
	return cmp.Or(errs...)
}

func (x *xui) readSettings() (err error) {
	for r := range x.db.rows("settings") {
		x.settings[r["key"]] = r["value"]
	}
	s := x.settings
	if s["secret"] == "" {
		return fmt.Errorf("it has no secret, by which one panel is told from another, or %w", errNoClients)
	}
	x.Panel.Fingerprint = domain.Hash("signpost/panel/v1/" + s["secret"])
	x.Panel.Title, x.Panel.SupportURL, x.Panel.UpdateHours = s["subTitle"], s["subSupportUrl"], cmp.Or(s.number("subUpdates"), 12)
	if x.Config, err = schema.DecodeJSON([]byte(cmp.Or(s["xrayTemplateConfig"], "{}"))); err != nil {
		return fmt.Errorf("its config of Xray: %w", err)
	}
	x.keepForSignpost()
	for r := range x.db.rows("outbound_subscriptions") {
		if r.flag("enabled") {
			x.Differs(fmt.Sprintf("The outbounds that the panel fetched from %q are left out. A rule that names one of them drops its traffic.", r["remark"]))
		}
	}
	return nil
}

func (x *xui) readSite() error {
	s := x.settings
	x.Site.CertificateFile, x.Site.KeyFile = s["subCertFile"], s["subKeyFile"]
	address := cmp.Or(x.options.LinkURL, s["subURI"])
	if address == "" {
		host := cmp.Or(s["subDomain"], x.Address)
		if host == "" {
			return errNeedsAddress
		}
		// A panel that listens only on loopback has a web server before it.
		isHidden := net.ParseIP(s["subListen"]).IsLoopback()
		address = schemeFor(s["subCertFile"] != "" || isHidden) + net.JoinHostPort(host, cmp.Or(s["subPort"], "2096"))
	}
	given, err := x.placeLinks(address)
	if err != nil {
		return err
	}
	x.Address = cmp.Or(x.Address, x.Site.Host)
	x.Site.Paths = map[string]string{}
	for key, format := range map[string]string{"subJson": "xray", "subClash": "mihomo"} {
		// Some versions serve these unless they are switched off, and the table has only what was set.
		if s[key+"Enable"] != "false" {
			u, _ := url.Parse(s[key+"URI"])
			x.Site.Paths[asFolder(cmp.Or(cmp.Or(u, &url.URL{}).Path, s[key+"Path"], strings.ToLower(key[3:])))] = format
		}
	}
	x.Site.Paths[asFolder(cmp.Or(given, s["subPath"], "sub"))] = ""
	return nil
}
