package nodesetup

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"unicode"

	"github.com/signpost-vpn/signpost/internal/hostname"
)

// Options describe a server, as they were typed.
type Options struct {
	// Address is the host that apps connect to.
	Address          string
	Port, TrojanPort int
	// Target is the site that the server poses as. ServerName is that site's host unless it is given.
	Target, ServerName string
	// Name is what apps show, and is the address unless it is given.
	Name string
	Dir  string

	XrayProgram, SignpostProgram, XrayAPI string
	// URL and Token may be empty, to be filled in later.
	URL, Token string
	// Allow and Inbounds are the values of the node's flags. A new server's inbounds follow from its ports.
	Allow, Inbounds []string
}

// DefaultXrayAPI is where Xray's API listens unless a flag says otherwise.
const DefaultXrayAPI = "127.0.0.1:10085"

func (o *Options) cleanNew() error {
	if port := hostname.Port(o.Address); port != "" && port != strconv.Itoa(o.Port) && !isIP(o.Address) {
		return fmt.Errorf("--address has the port %s, but --port is %d; give the port with --port alone", port, o.Port)
	}
	if _, err := ReadHost("--address", o.Address); err != nil {
		return err
	}
	if _, err := ReadHost("--target", o.Target); err != nil {
		return err
	}
	if err := o.clean(); err != nil {
		return err
	}
	return o.checkPorts()
}

// clean takes an empty target, and then an empty address too, since no link has to be made.
func (o *Options) clean() (err error) {
	if o.Address+o.Target != "" {
		if o.Address, err = ReadHost("--address", o.Address); err != nil {
			return err
		}
	}
	if o.Target+o.ServerName != "" {
		if err := o.cleanTarget(); err != nil {
			return err
		}
	}
	o.XrayAPI = cmp.Or(o.XrayAPI, DefaultXrayAPI)
	if api, err := netip.ParseAddrPort(o.XrayAPI); err != nil || !api.Addr().IsLoopback() {
		return fmt.Errorf("--xray-api: expected a loopback address with a port, since Xray's API has no password; got %q", o.XrayAPI)
	}
	o.Name = cmp.Or(strings.TrimSpace(o.Name), o.Address)
	o.URL, o.Token = strings.TrimSpace(o.URL), strings.TrimSpace(o.Token)
	o.XrayProgram = locate(cmp.Or(o.XrayProgram, "xray"))
	if err := o.checkDir(); err != nil {
		return err
	}
	for _, path := range []*string{&o.Dir, &o.XrayProgram, &o.SignpostProgram} {
		if *path, err = filepath.Abs(*path); err != nil {
			return err
		}
		if strings.ContainsAny(*path, `"'\$*?[`) || strings.ContainsFunc(*path, unicode.IsControl) {
			return fmt.Errorf(`systemd cannot be given the path %q; choose one with no quotes, \, $, *, ? or [`, *path)
		}
	}
	return nil
}

func (o *Options) checkDir() error {
	if strings.TrimSpace(o.Dir) == "" {
		return errors.New("--out is needed: the folder for the files, such as /etc/signpost")
	}
	return nil
}

// locate returns where a program is, or where it should be installed.
func locate(program string) string {
	if path, err := exec.LookPath(program); err == nil {
		return path
	}
	if strings.Contains(program, "/") {
		return program
	}
	return "/usr/local/bin/" + program
}

func (o *Options) cleanTarget() error {
	host, err := ReadHost("--target", o.Target)
	if err != nil {
		return err
	}
	port := "443"
	if !isIP(o.Target) {
		port = cmp.Or(hostname.Port(o.Target), port)
	}
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		return fmt.Errorf("--target: expected a port from 1 to 65535, got %s", port)
	}
	o.Target = net.JoinHostPort(host, port)
	o.ServerName, err = ReadHost("--server-name", cmp.Or(o.ServerName, host))
	return err
}

func (o *Options) checkPorts() error {
	api := netip.MustParseAddrPort(o.XrayAPI)
	isPort := func(n int) bool { return n >= 1 && n <= 65535 }
	switch {
	case !isPort(o.Port):
		return fmt.Errorf("--port: expected a port from 1 to 65535, got %d", o.Port)
	case o.TrojanPort != 0 && !isPort(o.TrojanPort):
		return fmt.Errorf("--trojan-port: expected a port from 1 to 65535, got %d", o.TrojanPort)
	case o.TrojanPort == o.Port:
		return errors.New("--trojan-port must differ from --port")
	case int(api.Port()) == o.Port, int(api.Port()) == o.TrojanPort:
		return fmt.Errorf("the port %d is that of Xray's API; choose another, or change --xray-api", api.Port())
	}
	return nil
}

func isIP(text string) bool {
	_, err := netip.ParseAddr(strings.TrimSpace(text))
	return err == nil
}

// ReadHost takes a domain or an IP address, also out of a pasted URL.
func ReadHost(flag, text string) (string, error) {
	if text = strings.TrimSpace(text); text == "" {
		return "", fmt.Errorf("%s is needed: a domain or an IP address", flag)
	}
	for _, host := range []string{text, hostname.Host(text)} {
		if ip, err := netip.ParseAddr(host); err == nil && ip.Zone() == "" {
			return ip.String(), nil
		}
	}
	if hostname.Host(text) == "localhost" {
		return "localhost", nil
	}
	name, ok := hostname.Canonical(text)
	if !ok {
		return "", fmt.Errorf("%s: expected a domain or an IP address, got %q", flag, text)
	}
	return name, nil
}
