package desk

import (
	"io"
	"strconv"
	"time"

	"github.com/signpost-vpn/signpost/internal/sheet"
)

// MaxExport is the most rows that one request can read in its time.
const MaxExport = 50_000

// Items are all the subscriptions that a search has found.
type Items []Item

// WriteCSV writes them for a spreadsheet.
func (items Items) WriteCSV(w io.Writer) error {
	const header = "uuid,name,status,createdAt,expireAt,reseller,telegram_id,client_key,devices,deviceLimit,usedBytes,trafficLimitBytes,subscriptionUrl,tariff"
	number := func(n int64) string { return strconv.FormatInt(n, 10) }
	return sheet.Write(w, header, items, func(item Item) []string {
		return []string{
			item.UUID, sheet.Text(item.Name), string(item.Status), item.CreatedAt.Format(time.RFC3339), item.ExpireAt.Format(time.RFC3339),
			sheet.Text(item.Reseller), sheet.Text(sheet.Optional(item.TelegramID)), sheet.Text(item.ClientKey),
			number(item.Devices), number(item.DeviceLimit), number(item.UsedBytes), number(item.TrafficLimitBytes), item.URL,
			sheet.Text(item.Tariff),
		}
	})
}
