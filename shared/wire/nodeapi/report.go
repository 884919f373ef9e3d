package nodeapi

import "time"

// ReportLife is how long a report is recognised if it comes again.
const ReportLife = 30 * 24 * time.Hour

// Report is traffic that a node has seen. Its ID is the node's own choice.
type Report struct {
	ID    string  `json:"id"`
	Usage []Usage `json:"usage"`
}

// Usage is one subscription's bytes since the node's last report.
type Usage struct {
	ID       string `json:"id"`
	Upload   int64  `json:"upload"`
	Download int64  `json:"download"`
}

// Vitals is what a node says of itself with each report.
type Vitals struct {
	Version     string `firestore:"version" json:"version"`
	XrayVersion string `firestore:"xrayVersion" json:"xrayVersion"`
	// Users is how many it serves, and Active how many moved a byte within ActiveFor.
	Users  int64 `firestore:"users" json:"users"`
	Active int64 `firestore:"active" json:"active"`
	// Troubles are what the node cannot do, and Trouble says the same in English. A node of an earlier release sends only Trouble.
	Troubles []Trouble `firestore:"troubles,omitempty" json:"troubles,omitempty"`
	Trouble  string    `firestore:"trouble" json:"trouble,omitempty"`
	// Setup is nil for a node of an earlier release.
	Setup *Setup `firestore:"setup,omitempty" json:"setup,omitempty"`
}

const (
	// ActiveFor is how long a user counts as active after its last byte.
	ActiveFor = 5 * time.Minute
	// HeardFor is how long after a report or a poll Signpost need not note another poll.
	HeardFor = 3 * time.Minute
	// MaxTrouble is the longest text about trouble, in characters.
	MaxTrouble = 1000
	// MaxReportEntries is the most subscriptions in one report.
	MaxReportEntries = 5000
)

// Setup is what a node has found out about its own machine. None of it is secret.
type Setup struct {
	// Addresses are those by which a link may name the machine, the best first.
	Addresses []string  `firestore:"addresses" json:"addresses"`
	Inbounds  []Inbound `firestore:"inbounds" json:"inbounds"`
	// Open is what subscribers can do through it although nobody has allowed that.
	Open []string `firestore:"open" json:"open"`
}

// What may be open.
const (
	PrivateNetwork = "private-network"
	SMTP           = "smtp"
	BitTorrent     = "bittorrent"
)

// Inbound is one way into a node, in the words of a share link.
type Inbound struct {
	Protocol  string `firestore:"protocol" json:"protocol"`
	Transport string `firestore:"transport" json:"transport"`
	Port      int    `firestore:"port" json:"port"`
	Flow      string `firestore:"flow" json:"flow,omitempty"`
	// Group is the only server group that it serves, if any.
	Group string `firestore:"group,omitempty" json:"group,omitempty"`
	// Ciphers are for Shadowsocks.
	Ciphers []string `firestore:"ciphers" json:"ciphers,omitempty"`
	// These are for Reality. A list that would be longer than MaxListed is left out.
	PublicKey   string   `firestore:"publicKey" json:"publicKey,omitempty"`
	ShortIDs    []string `firestore:"shortIds" json:"shortIds,omitempty"`
	ServerNames []string `firestore:"serverNames" json:"serverNames,omitempty"`
}

const (
	// MaxListed is the most items in any list of Vitals.
	MaxListed = 12
	// MaxName is the most characters in any text of a Setup.
	MaxName = 253
)
