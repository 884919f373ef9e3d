package oldpanel

import (
	"cmp"
	"context"
	"encoding/json"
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

// xuiInbound is a row of inbounds. Its inbound is nil if it is not carried over, and leftOut then says why.
type xuiInbound struct {
	*inbound
	leftOut            string
	name, listen, port string
	// address is set if the inbound has its own, or runs on another machine.
	address  string
	isRemote bool
	reset    resetRule
	// clients is the list in its settings, which is the truth only in version 2.
	clients json.RawMessage
}

func (x *xui) readInbounds() error {
	nodes := map[string]string{}
	for r := range x.db.rows("nodes") {
		nodes[r["id"]] = r["address"]
	}
	var broken []error
	for r := range x.db.rows("inbounds") {
		if err := x.readInbound(r, nodes[r["node_id"]]); err != nil {
			broken = append(broken, fmt.Errorf("the inbound %q: %w", r["tag"], err))
		}
	}
	x.readFallbacks()
	return errors.Join(broken...)
}

func (x *xui) readInbound(r row, remote string) error {
	in := &xuiInbound{name: cmp.Or(r["remark"], r["tag"]), listen: r["listen"], port: r["port"], address: remote, isRemote: remote != ""}
	if r["share_addr_strategy"] == "custom" {
		in.address = cmp.Or(strings.TrimSpace(r["share_addr"]), remote)
	}
	in.reset, x.inbounds[r["id"]] = resetRule{r["traffic_reset"], int(r.number("traffic_reset_day"))}, in
	config, err := in.readConfig(r)
	if err != nil {
		return err
	}
	managed := newInbound(config, x.Panel.Fingerprint)
	switch {
	case !r.flag("enable"):
		in.leftOut = fmt.Sprintf("The inbound %q was switched off, and is left out.", in.name)
		return nil
	case managed == nil && len(in.clients) > len("[]"), r["protocol"] == "mtproto":
		in.leftOut = fmt.Sprintf("The inbound %q (%s) is left out, since a node cannot manage its users.", in.name, r["protocol"])
		return nil
	case in.isRemote:
		x.Differs(fmt.Sprintf("The inbound %q runs on %s, which this run does not set up. Run a node there, with its group.", in.name, remote))
	default:
		x.Config["inbounds"] = append(schema.AsList(x.Config["inbounds"]), config)
	}
	if managed == nil {
		in.leftOut = fmt.Sprintf("The inbound %q (%s) stays in Xray's config as it was, outside Signpost.", in.name, r["protocol"])
		x.Differs(in.leftOut)
		return nil
	}
	if r.number("total") != 0 || r.number("expiry_time") != 0 {
		managed.differences = append(managed.differences, fmt.Sprintf("The inbound %q loses its own limit and end.", in.name))
	}
	managed.hasNoFlow = r.flag("disable_flow")
	in.inbound, x.listed = managed, append(x.listed, in)
	return nil
}

// readConfig returns the inbound as Xray takes it, without its clients.
func (in *xuiInbound) readConfig(r row) (config object, err error) {
	var settings map[string]json.RawMessage
	if err := json.Unmarshal([]byte(cmp.Or(r["settings"], "{}")), &settings); err != nil {
		return nil, fmt.Errorf("its settings are broken: %w", err)
	}
	in.clients = settings["clients"]
	delete(settings, "clients")
	rest, _ := json.Marshal(settings) // It has been JSON.
	config = object{"tag": r["tag"], "protocol": r["protocol"], "port": r.number("port"), "settings": object{}}
	if r["listen"] != "" {
		config["listen"] = r["listen"]
	}
	for key, text := range map[string]string{"settings": string(rest), "streamSettings": r["stream_settings"], "sniffing": r["sniffing"]} {
		if text = strings.TrimSpace(text); text == "" || text == "null" {
			continue
		}
		if config[key], err = schema.DecodeJSON([]byte(text)); err != nil {
			return nil, fmt.Errorf("its %s: %w", key, err)
		}
	}
	return config, nil
}
