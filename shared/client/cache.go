package client

import (
	"encoding/json"
	"os"
	"path/filepath"
	"time"

	"github.com/signpost-vpn/signpost/internal/atomicfile"
	"github.com/signpost-vpn/signpost/shared/wire/envelope"
)

// remembered is a reply as it came. Keeping it sealed encrypts the disk cache
// for free, and gives each caller a Config of its own to change.
type remembered struct {
	sealed    []byte
	fetchedAt time.Time
}

// recall returns the cached config, or nil. One from disk counts as old.
func (c *Client) recall(name string) (*Config, time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	entry, inMemory := c.memory[name]
	if !inMemory && c.options.CacheDir != "" {
		entry.sealed, _ = os.ReadFile(c.cacheFile(name))
	}
	config, _ := c.open(name, entry.sealed)
	return config, entry.fetchedAt
}

// remember forgets the last reply, and keeps this one in its place if asked to. A
// disk that cannot be written costs only the offline copy.
func (c *Client) remember(name string, reply remembered, keep bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.memory, name)
	if keep {
		c.memory[name] = reply
	}
	switch {
	case c.options.CacheDir == "":
	case keep:
		_ = atomicfile.Write(c.cacheFile(name), reply.sealed)
	default:
		_ = os.Remove(c.cacheFile(name))
	}
}

// carryConfig files a subscription's cached config under the host that it moves to,
// unless that has one. The server may be out of reach, and the mirrors are in it.
func (c *Client) carryConfig(subscriptionURL, host string) {
	name, _ := Domain(subscriptionURL)
	config, _ := c.recall(name)
	if present, _ := c.recall(host); config == nil || present != nil {
		return
	}
	config.Domain = host
	if plaintext, err := json.Marshal(config); err == nil {
		c.remember(host, remembered{sealed: envelope.DomainKey(c.options.AppSecret, host).Seal(nil, plaintext)}, true)
	}
}

// cacheFile has a name that does not give the domain away to a list of guesses.
func (c *Client) cacheFile(name string) string {
	return filepath.Join(c.options.CacheDir, Hash("signpost/cache/v1/"+name+"/"+c.options.AppSecret)+".json")
}
