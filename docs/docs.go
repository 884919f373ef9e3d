// Package docs holds the pages of the manual that the panel shows as its help.
package docs

import "embed"

// ForProviders has the pages for providers and for their resellers.
//
//go:embed providers/*.md resellers/*.md
var ForProviders embed.FS
