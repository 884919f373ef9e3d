package oldpanel

import (
	"archive/tar"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

const (
	maxUnpacked = 2 << 30
	maxFiles    = 100_000
	// maxSmallFile is the size of a file of settings, or a certificate.
	maxSmallFile = 4 << 20
)

var errTooLarge = fmt.Errorf("the archive unpacks to over %d GiB, or has over %d files", maxUnpacked>>30, maxFiles)

// archive has the files that may be needed. Each lies in the scratch folder under a number, so no name in the archive leads anywhere.
type archive struct {
	names []string
	paths map[string]string
}

var keptEndings = []string{".env", ".json", ".jsonc", ".pem", ".crt", ".cer", ".sql", ".sqlite", ".sqlite3", ".db", "-wal"}

func unpack(ctx context.Context, file, scratch string) (archive, error) {
	a := archive{paths: map[string]string{}}
	packed, err := os.Open(file)
	if err != nil {
		return a, err
	}
	defer func() { _ = packed.Close() }()
	plain, err := gzip.NewReader(packed)
	if err == nil {
		err = a.read(ctx, &io.LimitedReader{R: plain, N: maxUnpacked}, scratch)
	}
	if err != nil && !errors.Is(err, errTooLarge) && ctx.Err() == nil {
		return a, fmt.Errorf("the archive is cut short or damaged: %w", err)
	}
	return a, err
}

func (a *archive) read(ctx context.Context, plain *io.LimitedReader, scratch string) error {
	files, left := tar.NewReader(plain), int64(maxUnpacked)
	for n := 0; ctx.Err() == nil; n++ {
		header, err := files.Next()
		if errors.Is(err, io.EOF) {
			_, err = io.Copy(io.Discard, plain) // The sum of the whole comes last.
			if plain.N > 0 {
				return err
			}
		}
		if plain.N <= 0 || n > maxFiles || err == nil && header.Size > left {
			return errTooLarge
		}
		if err != nil {
			return err
		}
		left -= header.Size
		name := path.Clean("/" + header.Name)
		isKept := slices.ContainsFunc(keptEndings, func(ending string) bool { return strings.HasSuffix(name, ending) })
		if header.Typeflag != tar.TypeReg || !isKept {
			continue
		}
		a.names, a.paths[name] = append(a.names, name), filepath.Join(scratch, strconv.Itoa(n))
		if err := writeCopy(a.paths[name], files); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// find returns the name of the file that has the first of some endings, and lies least deep. It is empty if there is none.
func (a archive) find(endings ...string) (found string) {
	for _, ending := range endings {
		for _, name := range a.names {
			if strings.HasSuffix(name, "/"+ending) && (found == "" || len(name) < len(found)) {
				found = name
			}
		}
		if found != "" {
			break
		}
	}
	return found
}

// findData finds a file by its path on the server, where the archive's marzban_data was /var/lib/marzban.
func (a archive) findData(onServer string) string {
	return a.find("marzban_data/"+strings.TrimPrefix(path.Clean(onServer), "/var/lib/marzban/"), path.Base(onServer))
}

func (a archive) small(name string) ([]byte, error) {
	info, err := os.Stat(a.paths[name])
	if err != nil {
		return nil, err
	}
	if info.Size() > maxSmallFile {
		return nil, fmt.Errorf("%q is over %d MiB", name, maxSmallFile>>20)
	}
	return os.ReadFile(a.paths[name])
}
