package oldpanel

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	_ "modernc.org/sqlite" // It is the driver.
)

// row has a table's values by column, as text. NULL is empty.
type row map[string]string

func (r row) number(column string) int64 {
	n, err := strconv.ParseInt(r[column], 10, 64)
	if err != nil {
		f, _ := strconv.ParseFloat(r[column], 64)
		return int64(f)
	}
	return n
}

func (r row) flag(column string) bool { return r.number(column) != 0 || r[column] == "true" }

// time reads a time with no zone as UTC. It is zero for NULL.
func (r row) time(column string) time.Time {
	t, _ := time.Parse(time.DateTime, strings.Replace(r[column], "T", " ", 1))
	return t
}

// database is a panel's, from SQLite or from a dump.
type database interface {
	// columns is empty for a table that is not there, which has no rows.
	columns(table string) []string
	// rows yields each row of a table, which is good only until the next. After a failure, no table has any more.
	rows(table string) iter.Seq[row]
	// close returns that failure, if there has been one.
	close() error
}

// requireColumns refuses a database that lacks any of the columns, which are given with spaces between them.
func requireColumns(db database, table, columns string) error {
	for column := range strings.FieldsSeq(columns) {
		if !slices.Contains(db.columns(table), column) {
			return fmt.Errorf("it is of a version that is not known: it has no column %s in a table %s", column, table)
		}
	}
	return nil
}

// The formats of a backup, by their first bytes.
const (
	sqliteStart = "SQLite format 3\x00"
	gzipStart   = "\x1f\x8b"
)

func firstBytes(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", errors.Unwrap(err)
	}
	defer func() { _ = file.Close() }()
	var start bytes.Buffer
	_, err = io.Copy(&start, io.LimitReader(file, int64(len(sqliteStart))))
	return start.String(), err
}

type sqlite struct {
	ctx    context.Context
	db     *sql.DB
	tables map[string][]string
	err    error
}

// openSQLite opens a copy that may be changed.
func openSQLite(ctx context.Context, path string) (database, error) {
	db, err := sql.Open("sqlite", path)
	if err != nil {
		return nil, err
	}
	s := &sqlite{ctx: ctx, db: db, tables: map[string][]string{}}
	var verdict string
	if err = db.QueryRowContext(ctx, "PRAGMA quick_check(1)").Scan(&verdict); err == nil && verdict != "ok" {
		err = errors.New(verdict)
	}
	s.err = err
	// A view could be any program, so only tables are read.
	for r := range s.query("SELECT t.name AS tbl, c.name AS col FROM sqlite_master t, pragma_table_info(t.name) c WHERE t.type = 'table' AND t.sql LIKE 'CREATE TABLE%'") {
		s.tables[r["tbl"]] = append(s.tables[r["tbl"]], r["col"])
	}
	if s.err != nil {
		return nil, fmt.Errorf("the database is cut short or damaged: %w", s.close())
	}
	return s, nil
}

func (s *sqlite) close() error {
	_ = s.db.Close()
	return s.err
}

func (s *sqlite) columns(table string) []string { return s.tables[table] }

func (s *sqlite) rows(table string) iter.Seq[row] {
	if s.tables[table] == nil {
		return func(func(row) bool) {}
	}
	return s.query("SELECT * FROM " + table)
}

func (s *sqlite) query(query string) iter.Seq[row] {
	return func(yield func(row) bool) {
		if s.err == nil {
			s.err = s.scan(query, yield)
		}
	}
}

func (s *sqlite) scan(query string, yield func(row) bool) error {
	rows, err := s.db.QueryContext(s.ctx, query)
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }()
	columns, err := rows.Columns()
	if err != nil {
		return err
	}
	r, values := row{}, make([]any, len(columns))
	pointers := make([]any, len(columns))
	for i := range values {
		pointers[i] = &values[i]
	}
	for rows.Next() {
		if err := rows.Scan(pointers...); err != nil {
			return err
		}
		for i, column := range columns {
			r[column] = asText(values[i])
		}
		if !yield(r) {
			break
		}
	}
	return rows.Err()
}

func asText(value any) string {
	switch v := value.(type) {
	case nil:
		return ""
	case string:
		return v
	case []byte:
		return string(v)
	case time.Time:
		return v.UTC().Format("2006-01-02 15:04:05.999999")
	default:
		return fmt.Sprint(v)
	}
}

func writeCopy(path string, from io.Reader) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, from)
	return errors.Join(err, file.Close())
}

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
